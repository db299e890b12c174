//! The fixtures are compiled in, and a macro cannot tell cargo so.

fn main() {
    println!("cargo::rerun-if-changed=fixtures");
}
