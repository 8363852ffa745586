//! bcrypt-session's sessions, which sign each request, and the bearer twins that go with them.

use auth_store::Batch;
use bcrypt_session::Verified;

use super::{login::Issued, session::Kind, store::Sessions};
use crate::{
    Error, Fields, Login, Reason, Session, SignedRequest,
    records::{
        envelope,
        session::{Stored, bearer_key, signed_key},
    },
};

/// A lost swap means that another request passed, and a window holds 64.
const MAX_SWAPS: usize = 128;

impl Sessions {
    pub(crate) async fn authenticate_signed(
        &self,
        request: &SignedRequest,
    ) -> Result<(Session, Verified), Error> {
        let proof = request.proof()?;
        let key = signed_key(proof.session());
        let _turn = self.turn(&key).await;
        for _ in 0..MAX_SWAPS {
            let (session, mut value, entry) = self.load(key.clone()).await?;
            let signing = value
                .signing
                .as_mut()
                .ok_or_else(|| envelope::damaged("session"))?;
            let verified = bcrypt_session::Server::default()
                .verify(signing, &request.request(), &proof)
                .map_err(Error::refused)?;
            let batch = Batch::new().swap(key.clone(), entry.version(), envelope::encode(&value));
            if self.entries.commit(&batch).await? {
                return Ok((session, verified));
            }
        }
        Err(Error::Overloaded("the session keeps changing"))
    }

    /// Opens the bearer session that goes with a signed one, unless it is open already.
    pub(crate) async fn open_twin(&self, signed: &Session) -> Result<Login, Error> {
        let (
            Session {
                user,
                kind: Kind::Signed,
                expires_at,
                ..
            },
            value,
            _,
        ) = self.load(signed.key.clone()).await?
        else {
            return Err(Error::unauthorized(
                Reason::BadMessage,
                "the session is not a signed one",
            ));
        };
        let token = self.secret.twin_token(&signed.key);
        let key = bearer_key(token.expose());
        let twin = Stored {
            signing: None,
            twin_of: Some(signed.key.name().into()),
            ..value
        };
        let batch = Batch::new().create(key.clone(), envelope::encode(&twin), Some(expires_at));
        self.entries.commit(&batch).await?;
        // A logout meanwhile may have found no twin to end.
        if let Err(error) = self.load(signed.key.clone()).await {
            self.remove(key).await?;
            return Err(error);
        }
        let issued = Issued {
            key,
            session: token,
            expires_at,
            verified: None,
        };
        Ok(Login {
            key_box: None,
            user,
            confirmation: Fields::default(),
            issued,
            upgrade: None,
        })
    }
}
