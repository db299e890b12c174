//! Meta's deauthorize and data deletion callbacks.

record! {
    /// A signed request's payload. Times are Unix seconds.
    Callback {
        /// The user's id in your app alone.
        user_id: Option<String> = "user_id",
        issued_at: Option<i64> = "issued_at",
        expires: Option<i64> = "expires",
    }
}
