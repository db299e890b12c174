//! The endpoints' descriptions as JSON, which is how the local stack reads them.

use hookporch_verify::{
    Endpoint,
    description::{Description, Keys},
};
use serde_json::{Value, json};

use crate::{Result, output, request::sample};

pub(crate) fn run() -> Result<()> {
    Endpoint::ALL.iter().try_for_each(|endpoint| output::json(as_json(endpoint.description())))
}

fn as_json(description: &Description) -> Value {
    let Description { route, takes_get, output, keys, apps, stores_events, samples, .. } = description;
    let (secret, issuer) = match keys {
        Keys::Secret(secret) => {
            (json!({"parameter": secret.parameter, "local": samples.local_secret}), Value::Null)
        }
        Keys::Published(issuer) => (
            Value::Null,
            json!({
                "name": issuer.name, "url_parameter": issuer.url_parameter, "default_url": issuer.default_url,
                "metadata_paths": issuer.metadata_paths, "key_set_path": issuer.key_set_path,
            }),
        ),
    };
    let fixture = sample::named(samples.typical).ok().and_then(|sample| sample.json.parse::<Value>().ok());
    let apps = apps.as_ref().map(|apps| {
        json!({"parameter": apps.parameter, "local": fixture.as_ref().map(|fixture| &fixture[apps.field])})
    });
    let url = match keys {
        Keys::Secret(secret) => secret.url_parameter,
        Keys::Published(_) => None,
    };
    let url = url.map(|parameter| json!({"parameter": parameter, "local": "https://example.com/status"}));
    json!({
        "route": route, "takes_get": takes_get, "output": output, "stores_events": stores_events,
        "typical": samples.typical, "secret": secret, "issuer": issuer, "apps": apps, "url": url,
    })
}
