//! Settings from the environment. A missing or invalid one is an error that names it.

use std::{env, fmt::Display, str::FromStr};

use hookporch_verify::AllowList;

/// A setting that stops the function at start.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum SettingError {
    /// It is absent, empty or `none`.
    #[error("the setting {0} is missing")]
    Missing(&'static str),
    /// It cannot be used.
    #[error("the setting {0} is invalid: {1}")]
    Invalid(&'static str, String),
}

/// A setting that must be given.
pub fn required<T: FromStr<Err: Display>>(name: &'static str) -> Result<T, SettingError> {
    optional(name)?.ok_or(SettingError::Missing(name))
}

/// A setting that may be absent, empty or `none`.
pub fn optional<T: FromStr<Err: Display>>(name: &'static str) -> Result<Option<T>, SettingError> {
    let invalid = |reason: &dyn Display| SettingError::Invalid(name, reason.to_string());
    match env::var(name).as_deref().map(str::trim) {
        Ok("" | "none") | Err(env::VarError::NotPresent) => Ok(None),
        Ok(text) => text.parse().map(Some).map_err(|error| invalid(&error)),
        Err(env::VarError::NotUnicode(_)) => Err(invalid(&"it is not UTF-8")),
    }
}

/// An allow-list. Without one, every app that holds the secret is allowed.
pub fn allow_list(name: &'static str) -> Result<AllowList, SettingError> {
    Ok(optional(name)?.unwrap_or_else(AllowList::any))
}
