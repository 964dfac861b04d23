//! The options of workers, and of the commands that use them.

use std::path::PathBuf;

use clap::Args;

#[derive(Args)]
#[command(next_help_heading = "Workers")]
pub struct Cluster {
    /// Run the query on these workers, with the token in XQDF_TOKEN. All inputs must be stores that they allow
    #[arg(long, value_name = "HOST:PORT,…", value_delimiter = ',')]
    pub workers: Vec<String>,

    /// Connect to the workers by TLS, and trust the system's certificates
    #[arg(long, requires = "workers")]
    pub tls: bool,

    /// Connect to the workers by TLS, and trust only the certificates in this PEM file
    #[arg(long, value_name = "FILE", requires = "workers")]
    pub tls_ca: Option<PathBuf>,
}

#[derive(Args)]
pub struct Worker {
    /// Where to listen. Port 0 is any free one
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7450")]
    pub listen: String,

    /// Let queries read this store, or any store below this folder or s3:// prefix. Repeat it for more
    #[arg(long, value_name = "STORE", required = true)]
    pub allow: Vec<String>,

    /// Serve TLS with the certificate chain in this PEM file, and call other workers by TLS
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,

    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    pub tls_key: Option<PathBuf>,

    /// Trust only the certificates in this PEM file in other workers [default: the system's]
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    pub tls_ca: Option<PathBuf>,

    /// Use s3:// without credentials, as for a public bucket
    #[arg(long)]
    pub no_sign_request: bool,
}
