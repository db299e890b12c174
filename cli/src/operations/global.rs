//! The options that every command takes.

#[derive(Clone, clap::Args)]
pub struct Global {
    /// The CloudFormation stack [default: hookporch]
    #[arg(long, global = true, env = "HOOKPORCH_STACK", value_name = "NAME")]
    pub stack: Option<String>,
    /// The AWS profile
    #[arg(long, global = true, conflicts_with = "local", value_name = "NAME")]
    pub profile: Option<String>,
    /// The AWS region
    #[arg(long, global = true, conflicts_with = "local", value_name = "NAME")]
    pub region: Option<String>,
    /// Use the stack that `make dev` runs, and no AWS setting
    #[arg(long, global = true)]
    pub local: bool,
    /// Print JSON, one value a line
    #[arg(long, global = true)]
    pub json: bool,
}
