//! Moves a CHAP site's users into a store, from what `psql` printed.
//!
//! Run it with `cargo run -p auth-import --example move_users`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! auth-import = { path = "../countersign/crates/auth-import" }
//! countersign-service = { path = "../countersign/crates/countersign-service" }
//! auth-store = { path = "../countersign/crates/auth-store" }
//! tokio = { version = "1", features = ["macros", "rt-multi-thread"] }
//! ```

use auth_import::{Format, Importer};
use countersign_service::{Config, Service};

const TABLE: &str = "
 login |  nonce   | nextnonce |                 passkey                  | enabled
-------+----------+-----------+------------------------------------------+---------
 mira  | fdee74bd | 3e5bb3a0  | d8cd039d9d568949ec04acead011ed04694bd890 | t
 otto  | 43aa1f10 | 63402ec0  | c642ccdb61ac7c06523f987ff0dc6c49fe71b925 | f
(2 rows)
";

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let config = Config::default();
    // Any reader will do, such as a `File`.
    let report = Importer::new(Format::Chap).read(TABLE.as_bytes(), &config)?;
    for warning in report.warnings() {
        println!("warning: {warning}");
    }

    let service = Service::open(auth_store::open("memory").await?, config).await?;
    let imported = service.import(report.into_accounts(), false).await?;
    assert_eq!(imported.added(), 1);
    println!("imported {} of the 2 users", imported.added());
    Ok(())
}
