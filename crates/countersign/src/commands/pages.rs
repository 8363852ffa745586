//! Reads all accounts, a page at a time.

use anyhow::Result;
use countersign_service::{Account, Service};

pub(super) const PAGE: usize = 1000;

/// In the order of their names, and in constant memory.
pub(super) async fn for_each_account(
    service: &Service,
    mut visit: impl FnMut(&Account) -> Result<()>,
) -> Result<()> {
    let mut last = None;
    loop {
        let mut page = service
            .accounts(last.as_ref().map(Account::name), PAGE)
            .await?;
        page.iter().try_for_each(&mut visit)?;
        last = page.pop();
        if last.is_none() {
            return Ok(());
        }
        // A server does this beside its requests.
        tokio::task::yield_now().await;
    }
}
