//! Gives `libcgeom` the name that it will be installed under, if the build system asks for one.

fn main() {
    println!("cargo::rerun-if-env-changed=CGEOM_LINK_ARG");
    if let Ok(argument) = std::env::var("CGEOM_LINK_ARG") {
        println!("cargo::rustc-link-arg={argument}");
    }
}
