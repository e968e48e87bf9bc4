//! Many inverses for the price of one.

use zeroize::{DefaultIsZeroes, Zeroizing};

/// Lets `blst`'s own types be wiped.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wiped<T>(pub(crate) T);

impl<T: Copy + Default> DefaultIsZeroes for Wiped<T> {}

/// Montgomery's trick. No value may be zero.
pub(crate) fn invert_all<T: Copy + Default>(
    values: &mut [Wiped<T>],
    mul: impl Fn(&T, &T) -> T,
    invert: impl Fn(&T) -> T,
) {
    let Some(&Wiped(mut product)) = values.first() else { return };
    let so_far = |Wiped(value): &Wiped<T>| {
        let before = product;
        product = mul(&product, value);
        Wiped(before)
    };
    let before: Zeroizing<Box<[_]>> = Zeroizing::new(values[1..].iter().map(so_far).collect());
    let mut inverse = invert(&product);
    for (Wiped(value), Wiped(before)) in values[1..].iter_mut().zip(&*before).rev() {
        (*value, inverse) = (mul(&inverse, before), mul(&inverse, value));
    }
    values[0] = Wiped(inverse);
}
