//! For a function's build script.

use std::{env, fmt::Display, fs};

/// Fails the build if `check` refuses the function's file, so that a bad one never deploys. Otherwise `check` gives
/// the warnings to show.
pub fn check_at_build<E: Display>(file: &str, check: impl Fn(&[u8]) -> Result<Vec<String>, E>) {
    println!("cargo::rerun-if-changed={file}");
    let function = env::var("CARGO_PKG_NAME").unwrap_or_default();
    let report = |level: &str, line: &str| println!("cargo::{level}=functions/{function}/{file}: {line}");
    let read = fs::read(file).map_err(|error| error.to_string());
    match read.and_then(|text| check(&text).map_err(|error| error.to_string())) {
        Ok(warnings) => warnings.iter().for_each(|warning| report("warning", warning)),
        Err(problems) => problems.lines().for_each(|problem| report("error", problem)),
    }
}
