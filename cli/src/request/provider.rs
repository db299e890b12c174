use hookporch_verify::Endpoint;

/// What the command knows of an endpoint.
pub(crate) struct Provider {
    /// The template's output with its URL.
    pub(crate) output: &'static str,
    /// The template's parameter with its secret. Account status has none: only Kakao can sign.
    pub(crate) secret: &'static str,
    /// The field that names the app, and the parameter that lists the allowed ones.
    pub(crate) app: Option<(&'static str, &'static str)>,
    /// Where its URL is pasted.
    pub(crate) console: &'static str,
}

impl Provider {
    pub(crate) fn of(endpoint: Endpoint) -> Self {
        let (output, secret, app, console) = match endpoint {
            Endpoint::KakaoUnlink => (
                "KakaoUnlinkUrl",
                "KakaoAdminKeys",
                Some(("app_id", "KakaoAppIds")),
                "Kakao Developers > your app > Kakao Login > Unlink Webhook",
            ),
            Endpoint::KakaoAccountStatus => (
                "KakaoAccountStatusUrl",
                "",
                Some(("aud", "KakaoRestApiKeys")),
                "Kakao Developers > your app > Kakao Login > Account Status Change Webhook",
            ),
            Endpoint::KakaoShare => (
                "KakaoShareUrl",
                "KakaoAdminKeys",
                None,
                "Kakao Developers > your app > Messages > Kakao Talk Share Webhook",
            ),
            Endpoint::KakaoChannel => (
                "KakaoChannelUrl",
                "KakaoAdminKeys",
                None,
                "Kakao Developers > your app > the Kakao Talk Channel webhook",
            ),
            Endpoint::NhnBizmessage => (
                "NhnBizmessageUrl",
                "NhnSignatures",
                Some(("appKey", "NhnAppKeys")),
                "NHN Cloud console > Notification > KakaoTalk Bizmessage > Webhook",
            ),
            Endpoint::Kid => (
                "KidUrl",
                "KidWebhookSecrets",
                None,
                "k-ID Compliance Studio > your product > Developer Settings",
            ),
            Endpoint::AuthgearEvents => (
                "AuthgearEventsUrl",
                "AuthgearSecrets",
                None,
                "Authgear portal > Webhooks > Non-Blocking Events",
            ),
            Endpoint::AuthgearBlocking => (
                "AuthgearBlockingUrl",
                "AuthgearSecrets",
                None,
                "Authgear portal > Webhooks > Blocking Events",
            ),
            _ => ("", "", None, ""),
        };
        Self { output, secret, app, console }
    }

    /// The endpoint whose route `path` ends with.
    pub(crate) fn at(path: &str) -> Option<Endpoint> {
        let path = format!("/{}", path.trim_matches('/'));
        Endpoint::ALL.iter().copied().find(|endpoint| path.ends_with(endpoint.route()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_endpoint_names_an_output_of_the_template() {
        let template = std::fs::read_to_string("../template.yaml").unwrap();
        for &endpoint in Endpoint::ALL {
            assert!(template.contains(&format!("\n  {}:\n", Provider::of(endpoint).output)), "{endpoint:?}");
        }
    }
}
