//! The native methods of `blindsieve.Native`.
//!
//! Java holds numbers and never pointers, so a call on a closed object is an error like any other.

mod calls;
mod wire;

use jni::EnvUnowned;
use jni::errors::{Error, ThrowRuntimeExAndDefault};
use jni::objects::{JByteArray, JClass};
use jni::sys::{jint, jlong};
use zeroize::Zeroizing;

/// The one entry. `with_env` turns a panic into an exception.
#[expect(unsafe_code, reason = "the JVM finds it by this name, which nothing else has")]
#[unsafe(no_mangle)]
pub extern "system" fn Java_blindsieve_Native_invoke<'caller>(
    mut env: EnvUnowned<'caller>,
    _: JClass<'caller>,
    operation: jint,
    handle: jlong,
    arguments: JByteArray<'caller>,
) -> JByteArray<'caller> {
    let answer = env.with_env(|env| -> Result<_, Error> {
        let arguments = Zeroizing::new(env.convert_byte_array(&arguments)?);
        env.byte_array_from_slice(&calls::answer(operation, handle, &arguments))
    });
    answer.resolve::<ThrowRuntimeExAndDefault>()
}
