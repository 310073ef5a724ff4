use anyhow::Result;
use fano_proto::v1 as pb;

use crate::arguments::duration;
use crate::connection::Session;
use crate::print;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a token and print its secret, once. From then on the service asks every client for one
    Create {
        /// The token's name
        name: String,
        /// read looks things up; compute also starts work; worker takes jobs; admin does all
        #[arg(long, value_parser = ["read", "compute", "worker", "admin"])]
        role: String,
        /// Cut larger budgets down to this
        #[arg(long, value_parser = duration, value_name = "TIME")]
        max_budget: Option<fano_proto::Duration>,
        /// The most requests in flight at once [default, or 0: no limit]
        #[arg(long, value_name = "N")]
        max_in_flight: Option<u32>,
        /// The named placements that it may use, by name or by a pattern with * and ? [default: all]
        #[arg(long, value_name = "A,B", value_delimiter = ',')]
        placements: Vec<String>,
        /// What it may do with those; each includes the ones before it [default: read]
        #[arg(long, value_name = "ACCESS", value_parser = ["read", "report", "change"])]
        placement_access: Option<String>,
    },
    /// List the tokens, without their secrets
    List,
    /// Make a token stop working
    Revoke {
        /// The token's name
        name: String,
    },
}

fn placement_rights(token: &pb::Token) -> String {
    let names = if token.placements.is_empty() { "all".into() } else { token.placements.join(" ") };
    match token.placement_access() {
        pb::PlacementAccess::Unspecified => "-".into(),
        access => format!("{} {names}", access.as_str_name().trim_start_matches("PLACEMENT_ACCESS_").to_lowercase()),
    }
}

pub async fn run(session: &Session, command: Command) -> Result<()> {
    let (mut client, json) = (session.access().await?, session.global.json);
    match command {
        Command::Create { name, role, max_budget, max_in_flight, placements, placement_access } => {
            let role = pb::Role::from_str_name(&format!("ROLE_{}", role.to_uppercase())).unwrap_or_default().into();
            let access =
                |name: String| pb::PlacementAccess::from_str_name(&format!("PLACEMENT_ACCESS_{}", name.to_uppercase()));
            let placement_access = placement_access.and_then(access).unwrap_or_default().into();
            let max_in_flight = max_in_flight.unwrap_or(0);
            let token =
                pb::Token { name, role, max_budget, max_in_flight, placements, placement_access, ..Default::default() };
            let created = client.create_token(pb::CreateTokenRequest { token: Some(token) }).await?.into_inner();
            if json { print::json(&created) } else { print::line(&created.secret) }
        }
        Command::List => {
            let listed = client.list_tokens(pb::ListTokensRequest::default()).await?.into_inner();
            let row = |token: &pb::Token| {
                let (role, state) = (
                    token.role().as_str_name().trim_start_matches("ROLE_").to_lowercase(),
                    if token.revoked { "revoked" } else { "active" },
                );
                [
                    token.name.clone(),
                    role,
                    print::span(token.max_budget),
                    print::or_dash(token.max_in_flight),
                    print::time(token.create_time),
                    state.into(),
                    placement_rights(token),
                ]
            };
            let table = print::table(
                &["<name", "<role", "max budget", "max in flight", "<created", "<state", "<placements"],
                listed.tokens.iter().map(row),
            );
            if json { print::json(&listed) } else { print::line(&table) }
        }
        Command::Revoke { name } => {
            let revoked = client.revoke_token(pb::RevokeTokenRequest { name: name.clone() }).await?.into_inner();
            if json { print::json(&revoked) } else { print::line(&format!("revoked {name}")) }
        }
    }
}
