//! Group elements as bytes. Decoding refuses the identity, which no honest party sends.

use blst::blst_fp12;
use blstrs::{G1Affine, G2Affine};
use group::CurveAffine;

use super::{G1, G2, Gt};
use crate::curve::ffi;

pub(crate) const G1_BYTES: usize = 48;
pub(crate) const G2_BYTES: usize = 96;
pub(crate) const GT_BYTES: usize = 576;

/// How far a G1 point from outside is checked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Check {
    /// Enough for the selector: a part of cofactor order does not change a pairing.
    OnCurve,
    InSubgroup,
}

impl G1 {
    pub(crate) fn to_bytes(self) -> [u8; G1_BYTES] {
        self.affine().to_compressed()
    }

    pub(crate) fn from_bytes(bytes: &[u8; G1_BYTES], check: Check) -> Option<Self> {
        let point = Self(*G1Affine::from_compressed_unchecked(bytes).into_option()?.as_ref());
        (!point.is_identity() && (check == Check::OnCurve || point.is_in_subgroup()))
            .then_some(point)
    }

    pub(super) fn is_in_subgroup(&self) -> bool {
        self.affine().is_torsion_free().into()
    }

    pub(super) fn affine(&self) -> G1Affine {
        let mut point = G1Affine::default();
        *point.as_mut() = self.0;
        point
    }

    pub(super) fn is_identity(&self) -> bool {
        self.affine().is_identity().into()
    }
}

impl G2 {
    pub(crate) fn to_bytes(self) -> [u8; G2_BYTES] {
        self.affine().to_compressed()
    }

    pub(crate) fn from_bytes(bytes: &[u8; G2_BYTES]) -> Option<Self> {
        let point = G2Affine::from_compressed(bytes).into_option()?;
        Some(Self(*point.as_ref())).filter(|point| !point.is_identity())
    }

    pub(super) fn affine(&self) -> G2Affine {
        let mut point = G2Affine::default();
        *point.as_mut() = self.0;
        point
    }

    pub(super) fn is_identity(&self) -> bool {
        self.affine().is_identity().into()
    }
}

impl Gt {
    /// The twelve coefficients in tower order, each big-endian.
    pub(crate) fn write_to(&self, bytes: &mut [u8; GT_BYTES]) {
        for (i, out) in bytes.as_chunks_mut().0.iter_mut().enumerate() {
            *out = ffi::fp_to_bytes(&self.0.fp6[i / 6].fp2[i / 2 % 3].fp[i % 2]);
        }
    }

    /// For public elements only.
    pub(crate) fn from_bytes(bytes: &[u8; GT_BYTES]) -> Option<Self> {
        let mut element = blst_fp12::default();
        for (i, encoded) in bytes.as_chunks().0.iter().enumerate() {
            let coefficient = ffi::fp_from_bytes(encoded);
            if ffi::fp_to_bytes(&coefficient) != *encoded {
                return None;
            }
            element.fp6[i / 6].fp2[i / 2 % 3].fp[i % 2] = coefficient;
        }
        let is_zero = bytes.iter().all(|byte| *byte == 0);
        (!is_zero && element != blst_fp12::default() && element.in_group()).then_some(Self(element))
    }
}
