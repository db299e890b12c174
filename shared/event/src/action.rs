use serde::{Deserialize, Deserializer, Serialize, Serializer};

vocabulary! {
    /// What the provider asks the service to do, in one vocabulary across providers.
    Action {
        EndSessions = "end_sessions",
        UnlinkAccount = "unlink_account",
        DeleteUserData = "delete_user_data",
        ReviewActivity = "review_activity",
        CheckAssurance = "check_assurance",
        UpdateIdentifier = "update_identifier",
        RetireIdentifier = "retire_identifier",
        RestoreAccount = "restore_account",
        CompleteSignup = "complete_signup",
        RefreshProfile = "refresh_profile",
        RefreshPermissions = "refresh_permissions",
        RevokeVerification = "revoke_verification",
    }
}

impl Serialize for Action {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl<'de> Deserialize<'de> for Action {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self::from(String::deserialize(deserializer)?.as_str()))
    }
}
