use fano_engine::{Certifier, off_runtime};
use fano_proto::v1 as pb;

use crate::Result;
use crate::access::Caller;
use crate::convert::certificate;

#[derive(Clone)]
pub struct CertificateHandler {
    pub(super) certifier: Certifier,
}

impl CertificateHandler {
    pub async fn prove(&self, caller: &Caller, request: pb::ProveRequest) -> Result<pb::ProveResponse> {
        let report = self.certifier.prove(&caller.requester, certificate::proof_request(request)?).await?;
        Ok(off_runtime(report.proof.len(), || certificate::proof_report(report)).await?)
    }

    pub async fn check_certificate(
        &self,
        caller: &Caller,
        request: pb::CheckCertificateRequest,
    ) -> Result<pb::CheckCertificateResponse> {
        Ok(certificate::check(self.certifier.check(&caller.requester, certificate::check_request(request)?).await?))
    }

    pub async fn get_certificate(
        &self,
        _: &Caller,
        request: pb::GetCertificateRequest,
    ) -> Result<pb::GetCertificateResponse> {
        let text = self.certifier.get(&request.id.parse()?, &request.name).await?;
        Ok(off_runtime(text.len(), move || pb::GetCertificateResponse { text: text.to_string() }).await?)
    }
}
