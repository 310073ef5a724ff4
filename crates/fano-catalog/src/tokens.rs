//! Bearer tokens. A secret has 256 random bits, so a plain hash is enough to keep it unguessable.

use sqlx::FromRow;

use crate::{Catalog, CatalogError, Result, now, random_hex};

#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::Type)]
#[sqlx(rename_all = "lowercase")]
pub enum Role {
    Read,
    Compute,
    Worker,
    Admin,
}

impl Role {
    pub fn allows(self, needed: Role) -> bool {
        self == needed || self == Role::Admin || (self, needed) == (Role::Compute, Role::Read)
    }
}

/// Each includes those before it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, sqlx::Type)]
#[sqlx(rename_all = "lowercase")]
pub enum PlacementAccess {
    #[default]
    Read,
    Report,
    Change,
}

/// What may be done with which named placements.
#[derive(Debug, Clone, Default, PartialEq, Eq, FromRow)]
pub struct PlacementRights {
    /// Names and patterns with spaces between them, or empty for all.
    #[sqlx(rename = "placements")]
    pub patterns: String,
    #[sqlx(rename = "placement_access")]
    pub access: PlacementAccess,
}

impl PlacementRights {
    pub const ALL: Self = Self { patterns: String::new(), access: PlacementAccess::Change };
}

#[derive(Debug, Clone, PartialEq, Eq, FromRow)]
#[non_exhaustive]
pub struct Token {
    pub name: String,
    pub hash: String,
    pub role: Role,
    /// In milliseconds. Both limits are 0 where there is none.
    pub max_budget: i64,
    pub max_in_flight: u32,
    pub revoked: bool,
    pub created_at: i64,
    /// An admin has all, whatever this says.
    #[doc(hidden)]
    #[sqlx(flatten)]
    pub placement_rights: PlacementRights,
}

impl Token {
    pub fn hash_of(secret: &str) -> String {
        blake3::hash(secret.as_bytes()).to_string()
    }
}

impl Catalog {
    /// Returns the token and its secret, which is not stored.
    pub async fn create_token(
        &self,
        name: &str,
        role: Role,
        max_budget: i64,
        max_in_flight: u32,
    ) -> Result<(Token, String)> {
        self.create_token_with(name, role, max_budget, max_in_flight, &PlacementRights::default()).await
    }

    #[doc(hidden)]
    pub async fn create_token_with(
        &self,
        name: &str,
        role: Role,
        max_budget: i64,
        max_in_flight: u32,
        rights: &PlacementRights,
    ) -> Result<(Token, String)> {
        let secret = format!("fano_{}", random_hex::<32>()?);
        let insert = sqlx::query_as("INSERT OR IGNORE INTO tokens VALUES (?, ?, ?, ?, ?, 0, ?, ?, ?) RETURNING *")
            .bind(name)
            .bind(Token::hash_of(&secret));
        let insert = insert.bind(role).bind(max_budget).bind(max_in_flight).bind(now());
        let token = insert.bind(&rights.patterns).bind(rights.access).fetch_all(&self.writer).await?.pop();
        Ok((token.ok_or_else(|| CatalogError::TokenExists(name.into()))?, secret))
    }

    /// By name, revoked ones too.
    pub async fn tokens(&self) -> Result<Vec<Token>> {
        Ok(sqlx::query_as("SELECT * FROM tokens ORDER BY name").fetch_all(&self.readers).await?)
    }

    /// Returns whether there is such a token.
    pub async fn revoke_token(&self, name: &str) -> Result<bool> {
        Ok(sqlx::query("UPDATE tokens SET revoked = 1 WHERE name = ?")
            .bind(name)
            .execute(&self.writer)
            .await?
            .rows_affected()
            > 0)
    }
}
