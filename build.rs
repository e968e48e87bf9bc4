//! Tells the crate whether it is optimised. Without that, the lane engine is far slower than
//! `blst`'s assembly, so a user's debug build keeps to the scalar one.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(unoptimised)");
    if std::env::var("OPT_LEVEL").is_ok_and(|level| level == "0") {
        println!("cargo::rustc-cfg=unoptimised");
    }
}
