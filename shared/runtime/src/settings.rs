//! Settings from the environment. A missing or invalid one is an error that names it.

use std::{env, fmt::Display, fs, path::PathBuf, str::FromStr};

/// A setting that stops the function at start.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum SettingError {
    /// It is absent, empty or `none`.
    #[error("the setting {0} is missing")]
    Missing(String),
    /// It cannot be used.
    #[error("the setting {0} is invalid: {1}")]
    Invalid(String, String),
}

/// A setting that must be given.
pub fn required<T: FromStr<Err: Display>>(name: &str) -> Result<T, SettingError> {
    optional(name)?.ok_or_else(|| SettingError::Missing(name.into()))
}

/// A setting that may be absent, empty or `none`.
pub fn optional<T: FromStr<Err: Display>>(name: &str) -> Result<Option<T>, SettingError> {
    let invalid = |reason: &dyn Display| SettingError::Invalid(name.into(), reason.to_string());
    match env::var(name).as_deref().map(str::trim) {
        Ok("" | "none") | Err(env::VarError::NotPresent) => Ok(None),
        Ok(text) => text.parse().map(Some).map_err(|error| invalid(&error)),
        Err(env::VarError::NotUnicode(_)) => Err(invalid(&"it is not UTF-8")),
    }
}

/// The setting that carries one of the template's parameters: `RETENTION_DAYS` for `RetentionDays`.
pub(crate) fn of_parameter(parameter: &str) -> String {
    let words = parameter.char_indices().flat_map(|(at, c)| {
        (at > 0 && c.is_ascii_uppercase()).then_some('_').into_iter().chain([c.to_ascii_uppercase()])
    });
    words.collect()
}

/// What `parse` makes of the file that the setting `name` names, or else of the one that is compiled in.
pub fn file<T, E: Display>(
    name: &str,
    compiled_in: &[u8],
    parse: impl Fn(&[u8]) -> Result<T, E>,
) -> Result<T, SettingError> {
    let invalid = |reason: &dyn Display| SettingError::Invalid(name.into(), reason.to_string());
    let named = optional::<PathBuf>(name)?.map(fs::read).transpose().map_err(|error| invalid(&error))?;
    parse(named.as_deref().unwrap_or(compiled_in)).map_err(|error| invalid(&error))
}
