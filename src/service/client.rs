//! A blocking client of the REST interface, for the command line.

use std::io::{ErrorKind, Read};
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use adaptcheck_check::Diagnostic;
use serde::Serialize;
use serde::de::DeserializeOwned;
use ureq::http::{Method, Request, Uri};
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};
use ureq::{Agent, Proxy};

pub use super::http::{JobList, PointPage, Priority, SearchList, SweepList};

use super::http::Problem;
use super::packed::to_json;
use super::submission::Submission;

/// The code of every failure to get an answer.
pub const UNAVAILABLE: &str = "unavailable";
const RETRIES: u32 = 4;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Server")]
pub struct Connection {
    /// The server's address
    #[arg(long, global = true, alias = "server", env = "ADAPTCHECK_URL", default_value = "http://127.0.0.1:8080")]
    url: String,
    /// The access token; the variable keeps it out of the process list
    #[arg(long, global = true, env = "ADAPTCHECK_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Trust the certificates in this PEM file instead of the public authorities
    #[arg(long, global = true, env = "ADAPTCHECK_CA_FILE", value_name = "FILE")]
    ca_file: Option<PathBuf>,
}

pub struct Client {
    agent: Agent,
    connection: Connection,
}

impl Client {
    pub fn new(connection: Connection) -> Result<Self, Diagnostic> {
        let mut tls = TlsConfig::builder().unversioned_rustls_crypto_provider(super::listen::cryptography());
        if let Some(path) = &connection.ca_file {
            let unreadable =
                |why: String| Diagnostic::new("unreadable_file", format!("cannot read {}: {why}", path.display()));
            let pem = std::fs::read(path).map_err(|error| unreadable(error.to_string()))?;
            let certificates: Vec<_> = parse_pem(&pem)
                .filter_map(
                    |item| if let Ok(PemItem::Certificate(certificate)) = item { Some(certificate) } else { None },
                )
                .collect();
            if certificates.is_empty() {
                return Err(unreadable("it has no PEM certificate".into()));
            }
            tls = tls.root_certs(RootCerts::new_with_certs(&certificates));
        }
        let proxy = Proxy::try_from_env().filter(|_| !is_loopback(&connection.url));
        let config = Agent::config_builder()
            .proxy(proxy)
            .http_status_as_error(false)
            .timeout_connect(Some(Duration::from_secs(10)))
            .timeout_recv_response(Some(Duration::from_secs(120)))
            .tls_config(tls.build());
        Ok(Self { agent: config.build().into(), connection })
    }

    pub fn get<T: DeserializeOwned>(&self, route: &str) -> Result<T, Diagnostic> {
        parse(self.download(route)?)
    }

    pub fn download(&self, route: &str) -> Result<impl Read + use<>, Diagnostic> {
        self.call(Method::GET, route, None, "")
    }

    pub fn post<T: DeserializeOwned>(&self, route: &str) -> Result<T, Diagnostic> {
        parse(self.call(Method::POST, route, None, "")?)
    }

    pub fn send<T: DeserializeOwned>(&self, route: &str, body: &impl Serialize) -> Result<T, Diagnostic> {
        parse(self.call(Method::POST, route, None, &to_json(body))?)
    }

    pub fn submit<T: DeserializeOwned>(
        &self,
        route: &str,
        submission: &Submission,
        key: &str,
    ) -> Result<T, Diagnostic> {
        parse(self.call(Method::POST, route, Some(key), &to_json(submission))?)
    }

    /// Every call is safe to repeat, and is repeated for a few seconds while the server or its database is away.
    fn call(
        &self,
        method: Method,
        route: &str,
        key: Option<&str>,
        body: &str,
    ) -> Result<impl Read + use<>, Diagnostic> {
        let Connection { url, token, .. } = &self.connection;
        let mut request = Request::builder().method(method).uri(format!("{}{route}", url.trim_end_matches('/')));
        if let Some(token) = token {
            request = request.header("authorization", format!("Bearer {}", token.trim()));
        }
        if let Some(key) = key {
            request = request.header("idempotency-key", key);
        }
        if !body.is_empty() {
            request = request.header("content-type", "application/json");
        }
        let request = request
            .body(body)
            .map_err(|error| Diagnostic::new("bad_request", format!("cannot call {url}: {error}")))?;
        let mut retries = 0;
        loop {
            let error = match self.agent.run(request.clone()) {
                Ok(response) if response.status().is_success() => return Ok(response.into_body().into_reader()),
                Ok(response) => {
                    let foreign = Diagnostic::new(UNAVAILABLE, format!("{url} answered {}", response.status()));
                    parse(response.into_body().into_reader()).map_or(foreign, |problem: Problem| problem.error)
                }
                Err(error) => {
                    let unreachable = Diagnostic::new(UNAVAILABLE, format!("cannot reach {url}: {error}"));
                    // That is how rustls refuses a certificate, which no repetition mends.
                    if matches!(&error, ureq::Error::Io(cause) if cause.kind() == ErrorKind::InvalidData) {
                        return Err(unreachable);
                    }
                    unreachable
                }
            };
            if ![UNAVAILABLE, "busy"].contains(&&*error.code) || retries == RETRIES {
                return Err(error);
            }
            std::thread::sleep(Duration::from_millis(200 << retries));
            retries += 1;
        }
    }
}

/// Whether the URL names this machine. A proxy would take it for its own, and would see the token.
fn is_loopback(url: &str) -> bool {
    let Ok(url) = url.parse::<Uri>() else { return false };
    let host = url.host().unwrap_or_default().trim_matches(['[', ']']).trim_end_matches('.').to_ascii_lowercase();
    let is_own = |address: IpAddr| address.to_canonical().is_loopback() || address.is_unspecified();
    host == "localhost" || host.ends_with(".localhost") || host.parse().is_ok_and(is_own)
}

fn parse<T: DeserializeOwned>(body: impl Read) -> Result<T, Diagnostic> {
    let answer = serde_json::from_reader(std::io::BufReader::new(body));
    answer.map_err(|error| Diagnostic::new(UNAVAILABLE, format!("cannot read the server's answer: {error}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_machine_is_loopback() {
        for host in ["127.0.0.1:8080", "127.8.0.1", "LocalHost.", "[::1]:80", "[::ffff:127.0.0.1]", "0.0.0.0:8080"] {
            assert!(is_loopback(&format!("http://{host}")), "{host}");
        }
        for host in ["192.0.2.1", "localhost.example.org", "127.0.0.1.example.org", "localhost@example.org"] {
            assert!(!is_loopback(&format!("http://{host}")), "{host}");
        }
    }
}
