use fano_catalog::Catalog;
use fano_core::notice::Control;
use fano_proto::v1 as pb;

use crate::access::{Caller, TokenTable};
use crate::convert::catalog::{placement_rights, role, token};
use crate::convert::values::budget;
use crate::{Failure, Result, paging};

#[derive(Clone)]
pub struct TokenHandler {
    pub(super) catalog: Catalog,
    pub(super) table: TokenTable,
}

fn check_name(name: &str) -> Result<()> {
    if !(1..=64).contains(&name.len()) || !name.chars().all(|c| c.is_alphanumeric() || "-_.@".contains(c)) {
        return Err(Failure::invalid("a token's name has 1 to 64 letters, digits, or any of - _ . @"));
    }
    Ok(())
}

impl TokenHandler {
    pub async fn create_token(&self, _: &Caller, request: pb::CreateTokenRequest) -> Result<pb::CreateTokenResponse> {
        let wanted = request.token.unwrap_or_default();
        check_name(&wanted.name)?;
        let max_budget = budget(wanted.max_budget)?.map_or(0, |most| most.as_millis().max(1) as i64);
        let (role, rights) = (role(wanted.role())?, placement_rights(&wanted)?);
        let (made, secret) =
            self.catalog.create_token_with(&wanted.name, role, max_budget, wanted.max_in_flight, &rights).await?;
        self.table.reload().await?;
        Ok(pb::CreateTokenResponse { token: Some(token(made)), secret })
    }

    pub async fn list_tokens(&self, _: &Caller, request: pb::ListTokensRequest) -> Result<pb::ListTokensResponse> {
        let all = self.catalog.tokens().await?.into_iter().map(token).collect();
        let (tokens, next_page_token) = paging::slice("tokens", all, request.page_size, &request.page_token)?;
        Ok(pb::ListTokensResponse { tokens, next_page_token })
    }

    pub async fn revoke_token(&self, _: &Caller, request: pb::RevokeTokenRequest) -> Result<pb::RevokeTokenResponse> {
        if !self.catalog.revoke_token(&request.name).await? {
            return Err(Failure::not_found("there is no token of that name")
                .with_remedy("{} shows them", [Control::ListTokens]));
        }
        self.table.reload().await?;
        Ok(pb::RevokeTokenResponse {})
    }
}
