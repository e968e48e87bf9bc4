//! Safe wrappers for the `blst` functions that `blstrs` does not expose.

use std::mem::MaybeUninit;

use blst::*;

/// Line functions in one Miller loop.
pub(crate) const LINES: usize = 68;

/// Wraps functions of the form `f(out, inputs…)`.
macro_rules! returning {
    ($($name:ident($($arg:ident: $input:ty),*) -> $output:ty = $native:ident;)*) => {$(
        #[inline(always)]
        pub(crate) fn $name($($arg: $input),*) -> $output {
            let mut out = MaybeUninit::<$output>::uninit();
            // SAFETY: the inputs are live values of the types that blst declares. It writes
            // the whole output, which is plain integers, and keeps no pointer.
            unsafe {
                $native(out.as_mut_ptr().cast(), $($arg),*);
                out.assume_init()
            }
        }
    )*};
}

returning! {
    fp_add(a: &blst_fp, b: &blst_fp) -> blst_fp = blst_fp_add;
    fp_sub(a: &blst_fp, b: &blst_fp) -> blst_fp = blst_fp_sub;
    fp_mul(a: &blst_fp, b: &blst_fp) -> blst_fp = blst_fp_mul;
    fp_sqr(a: &blst_fp) -> blst_fp = blst_fp_sqr;
    fp_inverse(a: &blst_fp) -> blst_fp = blst_fp_inverse;
    fp_negate_if(a: &blst_fp, negate: bool) -> blst_fp = blst_fp_cneg;
    fp_to_bytes(a: &blst_fp) -> [u8; 48] = blst_bendian_from_fp;
    fp2_add(a: &blst_fp2, b: &blst_fp2) -> blst_fp2 = blst_fp2_add;
    fp2_sub(a: &blst_fp2, b: &blst_fp2) -> blst_fp2 = blst_fp2_sub;
    fp2_mul(a: &blst_fp2, b: &blst_fp2) -> blst_fp2 = blst_fp2_mul;
    fp2_sqr(a: &blst_fp2) -> blst_fp2 = blst_fp2_sqr;
    fp2_inverse(a: &blst_fp2) -> blst_fp2 = blst_fp2_inverse;
    fp2_negate_if(a: &blst_fp2, negate: bool) -> blst_fp2 = blst_fp2_cneg;
    fp12_sqr(a: &blst_fp12) -> blst_fp12 = blst_fp12_sqr;
    fp12_cyclotomic_sqr(a: &blst_fp12) -> blst_fp12 = blst_fp12_cyclotomic_sqr;
    fp12_mul_by_line(a: &blst_fp12, line: &blst_fp6) -> blst_fp12 = blst_fp12_mul_by_xy00z0;
    precompute_lines(point: &blst_p2_affine) -> [blst_fp6; LINES] = blst_precompute_lines;
}

#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code, reason = "only the lanes use it"))]
pub(crate) fn fp12_frobenius(a: &blst_fp12) -> blst_fp12 {
    let mut out = blst_fp12::default();
    // SAFETY: both are live elements, and blst has constants for the first power.
    unsafe { blst_fp12_frobenius_map(&mut out, a, 1) };
    out
}

/// Reduces its input modulo the field's prime.
pub(crate) fn fp_from_bytes(bytes: &[u8; 48]) -> blst_fp {
    let mut out = blst_fp::default();
    // SAFETY: blst reads exactly 48 bytes and writes one field element.
    unsafe { blst_fp_from_bendian(&mut out, bytes.as_ptr()) };
    out
}

/// Converts many points with one inversion. None may be the identity.
pub(crate) fn to_affine(points: &[blst_p1]) -> Vec<blst_p1_affine> {
    let mut out = vec![blst_p1_affine::default(); points.len()];
    if !points.is_empty() {
        let list = [points.as_ptr(), std::ptr::null()];
        // SAFETY: a null second pointer tells blst that the first starts a contiguous array,
        // and both arrays hold `points.len()` elements.
        unsafe { blst_p1s_to_affine(out.as_mut_ptr(), list.as_ptr(), points.len()) };
    }
    out
}

/// One Miller loop over all pairs. No point may be the identity.
pub(crate) fn miller_loop(pairs: &[(&blst_p1_affine, &blst_p2_affine)]) -> blst_fp12 {
    let mut out = blst_fp12::default();
    let (left, right): (Vec<_>, Vec<_>) =
        pairs.iter().map(|&(p, q)| (std::ptr::from_ref(p), std::ptr::from_ref(q))).unzip();
    // SAFETY: each list holds `pairs.len()` pointers to live points. With none, blst reads
    // nothing and leaves `out` at one.
    unsafe { blst_miller_loop_n(&mut out, right.as_ptr(), left.as_ptr(), pairs.len()) };
    out
}
