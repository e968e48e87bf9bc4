//! Arguments and answers are lists of byte strings. Each follows its length, or is -1 for null.

pub(crate) struct Arguments<'a>(pub(crate) &'a [u8]);

impl<'a> Arguments<'a> {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.len() < 4
    }

    pub(crate) fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = i32::from_be_bytes(self.0.split_off(..4)?.try_into().ok()?);
        self.0.split_off(..usize::try_from(length).ok()?)
    }

    pub(crate) fn text(&mut self) -> Option<String> {
        self.bytes().map(|bytes| String::from_utf8_lossy(bytes).into_owned())
    }

    pub(crate) fn number<T: std::str::FromStr>(&mut self) -> Option<T> {
        self.text()?.parse().ok()
    }
}

#[derive(Default)]
pub(crate) struct Answer(pub(crate) Vec<u8>);

impl Answer {
    pub(crate) fn put(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        // The whole answer is then too long for a Java array, which is an error.
        let length = i32::try_from(bytes.as_ref().len()).unwrap_or(i32::MAX);
        self.0.extend(length.to_be_bytes());
        self.0.extend(bytes.as_ref());
        self
    }

    pub(crate) fn put_optional(&mut self, text: Option<&str>) {
        match text {
            Some(text) => drop(self.put(text)),
            None => self.0.extend((-1i32).to_be_bytes()),
        }
    }
}
