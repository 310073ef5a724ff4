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
use x509_parser::oid_registry::OID_X509_EXT_EXTENDED_KEY_USAGE;
use x509_parser::prelude::{FromDer, ParsedExtension, X509Certificate};

use crate::failure::bad_input;
use crate::files;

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
        named =
            CertificateDer::pem_slice_iter(&files::read(path)?).filter_map(|certificate| certificate.ok()).collect();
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

/// The common name counts only in a certificate without other names.
fn has_common_name(certificate: &X509Certificate, host: &ServerName) -> bool {
    let mut names = certificate.subject().iter_common_name().filter_map(|name| name.as_str().ok());
    matches!(certificate.subject_alternative_name(), Ok(None))
        && names.any(|name| name.eq_ignore_ascii_case(&host.to_str()))
}

/// One that names no purposes is for all.
fn is_for_servers(certificate: &X509Certificate) -> bool {
    certificate.extensions().iter().all(|extension| match extension.parsed_extension() {
        ParsedExtension::ExtendedKeyUsage(purposes) => purposes.server_auth,
        ParsedExtension::NSCertType(purposes) => purposes.ssl_server(),
        ParsedExtension::ParseError { .. } => extension.oid != OID_X509_EXT_EXTENDED_KEY_USAGE,
        _ => true,
    })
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
        // The usual rules stop at the first refusal, so they may not have come to the purposes.
        let (_, fields) = X509Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding)?;
        if !is_for_servers(&fields) {
            return Err(rustls::Error::General("the certificate is not marked for use by a server".into()));
        }
        if !has_common_name(&fields, host) {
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
