//! Receives Kakao Login's account status webhook.

use std::process::ExitCode;

use hookporch_runtime::{KakaoKeys, KakaoServer, receiver, run, settings};
use hookporch_verify::{Endpoint, kakao::account_status};

fn main() -> ExitCode {
    run(async {
        let audiences = settings::required("KAKAO_REST_API_KEYS")?;
        let auth_url = settings::required("KAKAO_AUTH_URL")?;
        receiver::with_keyring(
            Endpoint::KakaoAccountStatus,
            async |aws| Ok(KakaoKeys::open(KakaoServer::new(aws.http.clone(), auth_url)).await),
            |request, keys| account_status::verify(request, keys, &audiences),
        )
        .await
    })
}
