//! What callers of the general scheme encrypt: attributes and messages.

use std::fmt;
use std::ops::{Add, Mul, Neg, Sub};

use rand_core::CryptoRng;
use zeroize::Zeroizing;

use crate::curve::{Engine, Scalar, Tuned};
use crate::random::{Secret, Secrets, fresh, hash_to_scalar};

/// An element of the scalar field: one component of an `X` or an `S`.
#[derive(Clone)]
pub struct Attribute(Secret);

impl Attribute {
    /// A uniform attribute.
    pub fn random(rng: &mut impl CryptoRng) -> Self {
        Self(fresh(rng))
    }

    /// The attribute that stands for these bytes.
    pub fn hash(bytes: &[u8]) -> Self {
        Self(hash_to_scalar(&[b"blindsieve/1 aoe", bytes]))
    }

    pub(super) fn scalars<'a>(count: usize, all: impl IntoIterator<Item = &'a Self>) -> Secrets {
        let mut scalars = Zeroizing::new(Vec::with_capacity(count));
        scalars.extend(all.into_iter().map(|attribute| *attribute.0));
        scalars
    }
}

impl From<u64> for Attribute {
    fn from(number: u64) -> Self {
        Self(Secret::new(Scalar::from(number)))
    }
}

impl Neg for Attribute {
    type Output = Self;

    fn neg(self) -> Self {
        Self(Secret::new(-*self.0))
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Attribute {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self(Secret::new((*self.0).$method(*other.0)))
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul);

/// An element of GT.
pub struct Message<E: Engine = Tuned>(pub(super) Zeroizing<E::Gt>);

impl<E: Engine> Message<E> {
    /// A uniform message.
    pub fn random(rng: &mut impl CryptoRng) -> Self {
        Self(Zeroizing::new(E::gt(&fresh(rng))))
    }
}

impl Message<Tuned> {
    /// The element's 576 canonical bytes, to derive a symmetric key from.
    pub fn to_bytes(&self) -> Zeroizing<[u8; 576]> {
        let mut bytes = Zeroizing::new([0; 576]);
        self.0.write_to(&mut bytes);
        bytes
    }
}

impl<E: Engine> Clone for Message<E> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<E: Engine> PartialEq for Message<E> {
    fn eq(&self, other: &Self) -> bool {
        E::gt_is_one(&E::gt_div(&self.0, &other.0))
    }
}

impl<E: Engine> Eq for Message<E> {}

impl fmt::Debug for Attribute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Attribute").finish_non_exhaustive()
    }
}

impl<E: Engine> fmt::Debug for Message<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Message").finish_non_exhaustive()
    }
}
