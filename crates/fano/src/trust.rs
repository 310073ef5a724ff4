//! Which certificates a client takes for the service's own.

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use tokio_rustls::rustls::client::WebPkiServerVerifier;
use tokio_rustls::rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::ParsedCertificate;
use tokio_rustls::rustls::{self, CertificateError, DigitallySignedStruct, RootCertStore, SignatureScheme, crypto};

use crate::arguments::read_path;
use crate::failure::bad_input;

/// The start of a common name, and of the extension with other names, in DER.
const COMMON_NAME: [u8; 5] = [0x06, 0x03, 0x55, 0x04, 0x03];
const ALTERNATIVE_NAMES: [u8; 5] = [0x06, 0x03, 0x55, 0x1d, 0x11];

/// The usual rules, and one more that curl has too: a certificate that the user named may be the
/// service's own, though it is marked as an authority's. `openssl req -x509` makes such.
#[derive(Debug)]
struct Verifier {
    usual: Arc<WebPkiServerVerifier>,
    named: Vec<CertificateDer<'static>>,
}

/// Trusts the system's roots, if it has any, and the certificates in `ca_cert`.
pub fn verifier(ca_cert: Option<&Path>) -> Result<Arc<dyn ServerCertVerifier>> {
    let mut roots = RootCertStore::empty();
    let mut named = Vec::new();
    if let Some(path) = ca_cert {
        named = CertificateDer::pem_slice_iter(&read_path(path)?).filter_map(|certificate| certificate.ok()).collect();
        roots.add_parsable_certificates(named.iter().cloned());
        if roots.is_empty() {
            return Err(bad_input(format!("{} holds no certificate in PEM form", path.display())));
        }
    }
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    if roots.is_empty() {
        return Err(bad_input("this system has no root certificates; name the service's own with --ca-cert"));
    }
    #[allow(deprecated, reason = "ring builds quickly with a C compiler alone, and tonic and sqlx use it already")]
    let provider = Arc::new(crypto::ring::default_provider());
    let usual = WebPkiServerVerifier::builder_with_provider(Arc::new(roots), provider).build()?;
    Ok(Arc::new(Verifier { usual, named }))
}

fn find(bytes: &[u8], marker: &[u8]) -> Option<usize> {
    bytes.windows(marker.len()).position(|window| window == marker).map(|at| at + marker.len())
}

/// The common name counts only in a certificate without other names.
fn has_common_name(certificate: &CertificateDer, host: &ServerName) -> bool {
    let Ok(parsed) = webpki::EndEntityCert::try_from(certificate) else { return false };
    let subject = parsed.subject();
    let name = find(subject, &COMMON_NAME).and_then(|at| {
        let [_kind, length, rest @ ..] = &subject[at..] else { return None };
        rest.get(..usize::from(*length))
    });
    find(certificate, &ALTERNATIVE_NAMES).is_none()
        && name.is_some_and(|name| name.eq_ignore_ascii_case(host.to_str().as_bytes()))
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let refusal = match self.usual.verify_server_cert(certificate, intermediates, host, ocsp, now) {
            Err(rustls::Error::InvalidCertificate(refusal)) if self.named.contains(certificate) => refusal,
            verdict => return verdict,
        };
        // The dates are checked before either of these.
        let is_excusable = match &refusal {
            CertificateError::Other(cause) => matches!(cause.0.downcast_ref(), Some(webpki::Error::CaUsedAsEndEntity)),
            other => {
                matches!(other, CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. })
            }
        };
        if !is_excusable {
            return Err(refusal.into());
        }
        if !has_common_name(certificate, host) {
            rustls::client::verify_server_name(&ParsedCertificate::try_from(certificate)?, host)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
