//! All of this crate's `unsafe`: calls into librdkafka and OpenSSL that rdkafka does not wrap.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::time::Duration;
use std::{ptr, slice};

use rdkafka::bindings::*;
use rdkafka::client::{Client, OAuthToken};
use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::message::BorrowedMessage;
use rdkafka::{ClientContext, TopicPartitionList};
use zeroize::Zeroizing;

const OPENSSL_INIT_NO_ATEXIT: u64 = 0x0008_0000;

unsafe extern "C" {
    fn OPENSSL_init_crypto(options: u64, settings: *const c_void) -> c_int;
}

/// OpenSSL frees its global state in an exit handler, while threads of librdkafka may still use
/// it: each draws random numbers, even without TLS. Not all can be joined first, since closing a
/// client can hang for as long as its brokers are down. So that handler is never installed.
pub(super) extern "C" fn keep_openssl_past_exit() {
    // SAFETY: it may be called at any time and from any thread, and null asks for no settings.
    unsafe { OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, ptr::null()) };
}

/// OpenSSL's first user decides, and in an embedding program that may be a client of its own.
/// This runs before `main`. It loads no configuration, so all other choices stay the program's.
#[used]
#[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
static BEFORE_MAIN: extern "C" fn() = keep_openssl_past_exit;

/// A topic as one broker knows it.
#[derive(Clone, Debug)]
pub(crate) struct TopicDescription {
    /// It changes when the topic is recreated. Brokers before Kafka 2.8 give none.
    pub(crate) id: Option<u128>,
    pub(crate) partitions: Vec<Replication>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Replication {
    pub(crate) partition: i32,
    pub(crate) replicas: usize,
    /// Zero while it has no leader.
    pub(crate) in_sync: usize,
}

/// An object of librdkafka's, with the function that frees it.
struct Owned<T>(*mut T, unsafe extern "C" fn(*mut T));

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        if !self.0.is_null() {
            // SAFETY: each is made from a new object and its own destructor, and is never copied.
            unsafe { self.1(self.0) }
        }
    }
}

/// Asks one broker about topics, whose names must differ. The answers are in their order.
pub(super) fn describe_topics<C: ClientContext>(
    client: &Client<C>,
    broker: i32,
    topics: &[&str],
    timeout: Duration,
    is_abandoned: impl Fn() -> bool,
) -> Result<Vec<Result<TopicDescription, Code>>, Code> {
    let names: Result<Vec<_>, _> = topics.iter().map(|topic| CString::new(*topic)).collect();
    let names = names.map_err(|_| Code::InvalidTopic)?;
    let mut pointers: Vec<_> = names.iter().map(|name| name.as_ptr()).collect();
    let millis = timeout.as_millis().try_into().unwrap_or(c_int::MAX);
    let (native, mut text) = (client.native_ptr(), [0 as c_char; 256]);
    // SAFETY: the client is borrowed throughout, and librdkafka copies the names and the options.
    // It counts references to the queue, and drops an answer that comes after the queue is given
    // up. All that is read from the event is copied before the event is freed.
    unsafe {
        let queue = Owned(rd_kafka_queue_new(native), rd_kafka_queue_destroy);
        let operation = rd_kafka_admin_op_t::RD_KAFKA_ADMIN_OP_DESCRIBETOPICS;
        let options = rd_kafka_AdminOptions_new(native, operation);
        let options = Owned(options, rd_kafka_AdminOptions_destroy);
        let (text, room) = (text.as_mut_ptr(), text.len());
        checked(rd_kafka_AdminOptions_set_request_timeout(options.0, millis, text, room))?;
        checked(rd_kafka_AdminOptions_set_broker(options.0, broker, text, room))?;
        let wanted = rd_kafka_TopicCollection_of_topic_names(pointers.as_mut_ptr(), names.len());
        let wanted = Owned(wanted, rd_kafka_TopicCollection_destroy);
        rd_kafka_DescribeTopics(native, wanted.0, options.0, queue.0);

        let event = (0..millis / 100 + 10)
            .take_while(|_| !is_abandoned())
            .map(|_| Owned(rd_kafka_queue_poll(queue.0, 100), rd_kafka_event_destroy))
            .find(|event| !event.0.is_null())
            .ok_or(Code::OperationTimedOut)?;
        checked(rd_kafka_event_error(event.0))?;
        let result = rd_kafka_event_DescribeTopics_result(event.0);
        if result.is_null() {
            return Err(Code::Partial);
        }
        let mut count = 0;
        let found = rd_kafka_DescribeTopics_result_topics(result, &mut count);
        let found = listed(found, count).ok_or(Code::Partial)?;
        if found.len() != topics.len() {
            return Err(Code::Partial);
        }
        Ok(found.iter().map(|topic| description(*topic)).collect())
    }
}

/// # Safety
///
/// `topic` must point into a live result of DescribeTopics.
unsafe fn description(topic: *const rd_kafka_TopicDescription_t) -> Result<TopicDescription, Code> {
    // SAFETY: these only read from that result, and each pointer that may be null is checked.
    unsafe {
        let error = rd_kafka_TopicDescription_error(topic);
        if !error.is_null() {
            checked(rd_kafka_error_code(error))?;
        }
        let id = rd_kafka_TopicDescription_topic_id(topic);
        let high = rd_kafka_Uuid_most_significant_bits(id).cast_unsigned();
        let low = rd_kafka_Uuid_least_significant_bits(id).cast_unsigned();
        let mut count = 0;
        let partitions = rd_kafka_TopicDescription_partitions(topic, &mut count);
        let partitions = listed(partitions, count).ok_or(Code::Partial)?.iter().map(|&info| {
            let (mut replicas, mut in_sync) = (0, 0);
            rd_kafka_TopicPartitionInfo_replicas(info, &mut replicas);
            if !rd_kafka_TopicPartitionInfo_leader(info).is_null() {
                rd_kafka_TopicPartitionInfo_isr(info, &mut in_sync);
            }
            Replication {
                partition: rd_kafka_TopicPartitionInfo_partition(info),
                replicas,
                in_sync,
            }
        });
        let id = Some(u128::from(high) << 64 | u128::from(low)).filter(|id| *id != 0);
        Ok(TopicDescription { id, partitions: partitions.collect() })
    }
}

/// `None` if the list has a hole, as when a broker leaves out what it was asked for.
///
/// # Safety
///
/// Unless it is null, `first` must point to `count` pointers that outlive the slice.
unsafe fn listed<'a, T>(first: *mut *const T, count: usize) -> Option<&'a [*const T]> {
    // SAFETY: as the caller promises.
    let all = (!first.is_null()).then(|| unsafe { slice::from_raw_parts(first, count) });
    Some(all.unwrap_or_default()).filter(|all| all.iter().all(|entry| !entry.is_null()))
}

fn checked(error: rd_kafka_resp_err_t) -> Result<(), Code> {
    match Code::from(error) {
        Code::NoError => Ok(()),
        code => Err(code),
    }
}

/// Gives a client its bearer token. rdkafka can do so only during a poll, and without extensions.
///
/// `extensions` has each key followed by its value.
pub(super) fn set_bearer_token<C: ClientContext>(
    client: &Client<C>,
    given: OAuthToken,
    extensions: &[CString],
) -> Result<(), String> {
    let principal = CString::new(given.principal_name).unwrap_or_default();
    let token = Zeroizing::new([Zeroizing::new(given.token).as_bytes(), b"\0"].concat());
    let token = CStr::from_bytes_with_nul(&token).map_err(|_| "the token holds a NUL")?;
    let mut extensions: Vec<_> = extensions.iter().map(|text| text.as_ptr()).collect();
    let mut text = [0u8; 256];
    // SAFETY: all strings end in NUL and are copied, and both arrays have the lengths given.
    let error = unsafe {
        rd_kafka_oauthbearer_set_token(
            client.native_ptr(),
            token.as_ptr(),
            given.lifetime_ms,
            principal.as_ptr(),
            extensions.as_mut_ptr(),
            extensions.len(),
            text.as_mut_ptr().cast(),
            text.len(),
        )
    };
    let why = || CStr::from_bytes_until_nul(&text).unwrap_or_default().to_string_lossy().into();
    checked(error).map_err(|_| why())
}

/// A record's headers, as keys and values. rdkafka panics on a key that is not UTF-8.
pub(super) fn headers<'a>(
    message: &'a BorrowedMessage<'_>,
) -> impl Iterator<Item = (&'a [u8], Option<&'a [u8]>)> {
    let mut all = ptr::null_mut();
    // SAFETY: the message is live, and owns the headers that it parses here.
    let has_any = checked(unsafe { rd_kafka_message_headers(message.ptr(), &mut all) }).is_ok();
    (0..).map_while(move |index| {
        let (mut key, mut value, mut size) = (ptr::null(), ptr::null(), 0);
        // SAFETY: `all` is set if `has_any`. On success the key ends in NUL, the value is null or
        // has `size` bytes, and both last as long as the message.
        has_any.then(|| unsafe {
            checked(rd_kafka_header_get_all(all, index, &mut key, &mut value, &mut size)).ok()?;
            let value = (!value.is_null()).then(|| slice::from_raw_parts(value.cast(), size));
            Some((CStr::from_ptr(key).to_bytes(), value))
        })?
    })
}

/// The metadata of each offset in a list. rdkafka panics on any that is not UTF-8.
pub(super) fn offset_metadata(list: &TopicPartitionList) -> Vec<String> {
    // SAFETY: the list has `count` elements, whose metadata is null or has the size given.
    let read = |index| unsafe {
        let entry = &*(*list.ptr()).elems.add(index);
        let (start, size) = (entry.metadata.cast::<u8>(), entry.metadata_size);
        let bytes = if start.is_null() { &[] } else { slice::from_raw_parts(start, size) };
        String::from_utf8_lossy(bytes).into_owned()
    };
    (0..list.count()).map(read).collect()
}

/// Whether a record that failed can have reached a broker's log all the same.
pub(super) fn may_be_persisted(message: &BorrowedMessage<'_>) -> bool {
    // SAFETY: it only reads the live message.
    let status = unsafe { rd_kafka_message_status(message.ptr()) };
    status != rd_kafka_msg_status_t::RD_KAFKA_MSG_STATUS_NOT_PERSISTED
}

/// A consumer has a member id until it sends LeaveGroup.
pub(crate) fn has_member_id<C: ClientContext>(client: &Client<C>) -> bool {
    // SAFETY: the result is null or a new string, which is freed here by librdkafka's allocator.
    unsafe {
        let id = rd_kafka_memberid(client.native_ptr());
        let is_set = !id.is_null() && *id != 0;
        rd_kafka_mem_free(client.native_ptr(), id.cast());
        is_set
    }
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use rdkafka::ClientConfig;
    use rdkafka::consumer::BaseConsumer;

    use super::*;

    unsafe extern "C" {
        fn OPENSSL_atexit(handler: extern "C" fn()) -> c_int;
    }

    /// The child is an embedding program, whose own client is first and outlives `main`.
    #[test]
    fn openssl_is_not_torn_down_under_a_client_that_is_left_running() {
        extern "C" fn on_teardown() {
            std::process::abort();
        }
        if std::env::var_os("IS_CHILD").is_some() {
            std::mem::forget(ClientConfig::new().create::<BaseConsumer>().unwrap());
            // SAFETY: the handler takes nothing, and is there for as long as the process is.
            assert_eq!(unsafe { OPENSSL_atexit(on_teardown) }, 1);
            return;
        }
        let mut child = Command::new(std::env::current_exe().unwrap());
        let output = child.arg("openssl_is_not_torn_down").env("IS_CHILD", "1").output().unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"), "{output:?}");
        assert!(output.status.success(), "{output:?}");
    }
}
