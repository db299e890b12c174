//! The fixtures, compiled in: `fixtures/<route>/<event type>.json`.

use std::time::SystemTime;

use hookporch_verify::Endpoint;
use include_dir::{Dir, include_dir};
use serde_json::Value;

use super::edit;
use crate::{Error, Result};

static FIXTURES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/fixtures");

#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub(crate) event_type: &'static str,
    pub(crate) endpoint: Endpoint,
    pub(crate) json: &'static str,
}

pub(crate) fn all() -> impl Iterator<Item = Sample> {
    Endpoint::ALL.iter().flat_map(|&endpoint| {
        let files =
            FIXTURES.get_dir(endpoint.route().trim_start_matches('/')).into_iter().flat_map(Dir::files);
        files.filter_map(move |file| {
            Some(Sample {
                event_type: file.path().file_stem()?.to_str()?,
                endpoint,
                json: file.contents_utf8()?,
            })
        })
    })
}

pub(crate) fn named(event_type: &str) -> Result<Sample> {
    all().find(|sample| sample.event_type.eq_ignore_ascii_case(event_type)).ok_or_else(|| {
        let distance =
            |name: &&str| if name.ends_with(event_type) { 0 } else { strsim::osa_distance(event_type, name) };
        let nearest = all().map(|sample| sample.event_type).min_by_key(distance).unwrap_or_default();
        Error::Input(format!(
            "unknown event type {event_type}; did you mean {nearest}? `hookporch send --list` shows all"
        ))
    })
}

impl Sample {
    /// With new ids and the present time, so that it is no duplicate of the last one sent.
    pub(crate) fn fresh(&self) -> String {
        let changes = (self.endpoint.description().samples.renewals)(SystemTime::now());
        changes.iter().fold(self.json.to_owned(), |json, (path, value)| edit::replace(&json, path, value))
    }
}

pub(crate) fn with_subject(endpoint: Endpoint, json: String, subject: &str) -> Result<String> {
    match endpoint.description().samples.subject_paths {
        [] => Err(Error::Input(format!("events of {} have no subject: use --set", endpoint.route()))),
        paths => Ok(paths.iter().fold(json, |json, path| edit::replace(&json, path, &Value::from(subject)))),
    }
}
