use http::StatusCode;

use crate::{Rejection, Request, limits};

/// One of the routes that providers call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Endpoint {
    /// `/kakao/unlink`
    KakaoUnlink,
    /// `/kakao/account-status`
    KakaoAccountStatus,
    /// `/kakao/share`
    KakaoShare,
    /// `/kakao/channel`
    KakaoChannel,
    /// `/nhn/bizmessage`
    NhnBizmessage,
    /// `/k-id`
    Kid,
    /// `/authgear/events`
    AuthgearEvents,
    /// `/authgear/blocking`
    AuthgearBlocking,
}

impl Endpoint {
    /// Every endpoint.
    pub const ALL: &[Self] = &[
        Self::KakaoUnlink,
        Self::KakaoAccountStatus,
        Self::KakaoShare,
        Self::KakaoChannel,
        Self::NhnBizmessage,
        Self::Kid,
        Self::AuthgearEvents,
        Self::AuthgearBlocking,
    ];

    /// The path, which is also its events' `source`.
    pub fn route(self) -> &'static str {
        match self {
            Self::KakaoUnlink => "/kakao/unlink",
            Self::KakaoAccountStatus => "/kakao/account-status",
            Self::KakaoShare => "/kakao/share",
            Self::KakaoChannel => "/kakao/channel",
            Self::NhnBizmessage => "/nhn/bizmessage",
            Self::Kid => "/k-id",
            Self::AuthgearEvents => "/authgear/events",
            Self::AuthgearBlocking => "/authgear/blocking",
        }
    }

    /// The largest body that it takes, in bytes.
    pub fn body_limit(self) -> usize {
        if self == Self::NhnBizmessage { limits::NHN_BODY_BYTES } else { limits::BODY_BYTES }
    }

    pub(crate) fn accepted_status(self) -> StatusCode {
        if self == Self::KakaoAccountStatus { StatusCode::ACCEPTED } else { StatusCode::OK }
    }

    pub(crate) fn check_size(self, request: &Request<'_>) -> Result<(), Rejection> {
        let limit = self.body_limit();
        if request.body.len().max(request.query.len()) > limit {
            return Err(Rejection::BodyTooLarge { limit });
        }
        Ok(())
    }
}
