//! Reads a form or a query as a JSON object of strings.

use std::collections::HashMap;

use percent_encoding::percent_decode_str;

use crate::json;

/// A name that is repeated keeps its first value if it is one of `single`, so that nothing later in
/// the request can replace it. Any other keeps all its values, joined by commas.
pub(crate) fn to_json(form: &str, single: &[&str]) -> Result<String, &'static str> {
    let mut fields: Vec<(String, String)> = Vec::new();
    let mut positions = HashMap::<String, usize>::new();
    for pair in form.split('&').filter(|pair| !pair.is_empty()) {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        let (name, value) = (decode(name)?, decode(value)?);
        match positions.get(&name) {
            Some(_) if single.contains(&name.as_str()) => {}
            Some(&at) => fields[at].1.extend([",", &value]),
            None => {
                positions.insert(name.clone(), fields.len());
                fields.push((name, value));
            }
        }
    }
    Ok(json::object_of(fields.iter().map(|(name, value)| (json::quoted(name), json::quoted(value)))))
}

/// Form libraries replace bytes that are not UTF-8. Here the request is kept whole instead.
fn decode(part: &str) -> Result<String, &'static str> {
    let spaced = part.replace('+', " ");
    percent_decode_str(&spaced).decode_utf8().map(Into::into).map_err(|_| "the form is not UTF-8")
}
