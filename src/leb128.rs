//! Unsigned LEB128: seven bits a byte, the lowest first, with the top bit set on all but the last.

pub(crate) fn size(number: usize) -> usize {
    number.max(1).ilog2() as usize / 7 + 1
}

pub(crate) fn bytes(number: usize) -> impl Iterator<Item = u8> {
    let last = size(number) - 1;
    (0..=last).map(move |at| (number >> (7 * at)) as u8 & 0x7f | u8::from(at < last) << 7)
}

/// Takes a number off the front, of up to so many bytes.
pub(crate) fn read(input: &mut &[u8], most_bytes: usize) -> Option<usize> {
    let bytes = input.split_off(..=input.iter().take(most_bytes).position(|byte| *byte < 0x80)?)?;
    bytes.iter().rev().fold(0, |sum, byte| sum << 7 | u64::from(byte & 0x7f)).try_into().ok()
}

#[cfg(test)]
#[test]
fn numbers_take_as_few_bytes_as_they_can_and_read_back() {
    let cases: [(usize, &[u8]); 4] = [
        (0, &[0]),
        (127, &[0x7f]),
        (128, &[0x80, 1]),
        (u32::MAX as usize, &[255, 255, 255, 255, 15]),
    ];
    for (number, mut encoded) in cases {
        assert!(bytes(number).eq(encoded.iter().copied()) && size(number) == encoded.len());
        assert_eq!((read(&mut encoded, 5), encoded.len()), (Some(number), 0));
    }
    assert_eq!(read(&mut &[0x80, 0x80, 0x80, 0x80, 0][..], 4), None);
}
