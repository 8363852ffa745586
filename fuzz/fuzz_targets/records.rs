//! The stored records of every protocol, and the texts inside them.

#![no_main]

use countersign_fuzz::parse;
use countersign_service::{Config, Credential, Fields, Protocol};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    parse::<chap_core::Record>(data);
    parse::<secure_js_login::Record>(data);
    parse::<bcrypt_session::Record>(data);
    parse::<wamp_cra::Record>(data);
    parse::<scram_core::Record>(data);
    parse::<opaque_core::Record>(data);

    if let Ok(fields) = serde_json::from_slice::<Fields>(data) {
        let config = Config::default();
        for &protocol in Protocol::EVERY {
            if let Ok(credential) = Credential::new(protocol, &fields, &config) {
                let again = Credential::new(protocol, credential.record(), &config);
                assert_eq!(again.unwrap(), credential);
            }
        }
    }

    let Ok(text) = str::from_utf8(data) else {
        return;
    };
    if let Ok(record) = secure_js_login::Record::new("salt", text) {
        assert_eq!(record.encrypted_part().expose(), text);
    }
    if let Ok(salt) = text.parse::<bcrypt_session::Salt>() {
        assert_eq!(salt.to_string().parse(), Ok(salt));
    }
    if let Ok(record) = text.parse::<bcrypt_session::Record>() {
        // Only the last character of the salt may be rewritten.
        let written = record.expose();
        assert_eq!((&written[..28], &written[29..]), (&text[..28], &text[29..]));
    }
});
