use axum::http::{HeaderMap, HeaderName, Method};
use proptest::{
    prelude::*,
    sample::select,
    test_runner::{Config, RngSeed, TestRunner},
};

use super::*;

const GUARDED: [&str; 2] = ["/admin", "/pub/keys"];

fn role(name: &str) -> Role {
    name.parse().unwrap()
}

fn site(prefixes: &[&str]) -> GateSite {
    let add = |site: GateSite, prefix: &&str| site.with_roles(prefix, [role("admin")]).unwrap();
    prefixes
        .iter()
        .fold(GateSite::default(), add)
        .with_public("/pub")
        .unwrap()
}

fn get(path: &str) -> Reach<'_> {
    Reach::new(&Method::GET, path.as_bytes(), &HeaderMap::new())
}

fn needs_role(site: &GateSite, path: &str) -> bool {
    site.lacking(&get(path), [role("user")].iter()).is_some()
}

#[test]
fn a_role_rule_matches_generously() {
    let site = site(&["/Admin/", "/a//b%3Bv", "/wp-", "/old_", "/%C3%BCber"]);
    let under = r"/admin /admin/ /ADMIN/x /admin.json /admin;x/y /%61dmin /%2561dmin /admin%2Fx /admin\x /admin#x /admın /admİn /admin%FF /a;x/b /a///b/c /Über /wp-admin /WP-login.php /old_x";
    let doubtful = r"/x/.. /./x /x/%2e%2E/y /x/..;/y /x/..\y //x /\x /%2Fx /;a/x /x%00 /x%09 /x/;%2Fy /x/%3B%2Fy /x/;a\y /x/;%255Cy /%252525252525252578";
    let free = "/ /administration /admin-api /admin_x /admin2 /adminé /x/admin /wp /wpx /a/bc /a /projects/group%2Fname /x//y /x;v=1/y /100% /a...b/.well-known /%2525252525252578";
    for (paths, expected) in [(under, true), (doubtful, true), (free, false)] {
        for path in paths.split(' ') {
            assert_eq!(needs_role(&site, path), expected, "{path}");
            assert_eq!(
                site.lacking(&get(path), [role("admin")].iter()),
                None,
                "{path}"
            );
        }
    }
}

#[test]
fn a_request_must_meet_every_rule_that_matches() {
    let (staff, admin) = (role("staff"), role("admin"));
    let site = site(&["/admin"])
        .with_roles("/", [staff.clone(), role("guest")])
        .unwrap();
    assert_eq!(site.lacking(&get("/"), [&staff].into_iter()), None);
    assert_eq!(
        site.lacking(&get("/admin"), [&staff].into_iter()).unwrap(),
        ["admin"]
    );
    assert_eq!(
        site.lacking(&get("/admin"), [&admin].into_iter()).unwrap(),
        ["staff", "guest"]
    );
}

#[test]
fn a_public_prefix_matches_strictly_and_yields_to_any_rule_but_the_root() {
    let site = site(&["/", "/pub/keys"]).with_public("/files/").unwrap();
    let public = "/pub /pub/ /pub/a.css /pub/keystone /files/ /files/a";
    let private = r"/ /Pub /public /pub.json /files /pub/KEYS /pub/keys.json /pub/%61 /pub/a;b /pub//a /pub/a\b /pub/../a /pub/. /pub/..#a /pub/é";
    for (paths, expected) in [(public, true), (private, false)] {
        for path in paths.split(' ') {
            assert_eq!(site.is_public(&get(path), false), expected, "{path}");
        }
    }
}

#[test]
fn a_pattern_is_refused_with_the_prefix_that_would_cover_it() {
    for (pattern, instead) in [
        ("/users/:id/edit", "/users"),
        ("/users/<int:pk>", "/users"),
        ("/users/[id]", "/users"),
        ("/users/{id}", "/users"),
        ("/admin$", "/admin"),
        ("/admin/*", "/admin"),
        ("/admin.*", "/admin"),
        ("/admin,/ops", "/admin"),
        ("/admin ", "/admin"),
        ("/(admin|ops)", ""),
        ("^/admin", ""),
    ] {
        let site = GateSite::default;
        for refused in [
            site().with_roles(pattern, [role("admin")]),
            site().with_public(pattern),
        ] {
            let said = refused.unwrap_err().to_string();
            let hint = said
                .split_once(", write ")
                .map_or("", |(_, hint)| hint.trim_matches('"'));
            assert!(
                said.contains("a prefix and no pattern") && hint == instead,
                "{said}"
            );
        }
    }
}

#[test]
fn a_request_must_meet_the_rules_of_all_that_it_can_reach() {
    let site = site(&["/finance", "/shared/hr", "/pub/a/keys"]).with_preflight(true);
    // Whether it needs the role, and whether it is public.
    let judge = |line: &str| {
        let mut words = line.split(' ');
        let (method, path) = (
            words.next().unwrap().parse().unwrap(),
            words.next().unwrap(),
        );
        let header = |word: &str| {
            let (name, value) = word.split_once('=').unwrap();
            (name.parse::<HeaderName>().unwrap(), value.parse().unwrap())
        };
        let request = Reach::new(&method, path.as_bytes(), &words.map(header).collect());
        (
            site.lacking(&request, [role("user")].iter()).is_some(),
            site.is_public(&request, method == Method::OPTIONS),
        )
    };
    let guarded = r"COPY /x Destination=/finance/pay, MOVE /x Destination=https://a.org:8/FINANCE, PUT /x Destination=/%66inance,
        COPY /shared/ Destination=/x, COPY /x Destination=/shared, COPY /x Destination=http://a.org/, COPY /x Destination=/y Destination=/y,
        COPY /x Destination=finance, COPY /x Destination=//a.org/y, COPY /x Destination=http://a.org, COPY /x Destination=http://a\finance/y,
        COPY /x Destination=/y/../finance, COPY /x Destination=/shared?a, COPY /x Destination=/shared#a, COPY /x Destination=, COPY /x Destination=ftp://a/y,
        PROPFIND /shared, PROPFIND /shared Depth=infinity, PROPFIND / Depth=2, PROPFIND /shared Depth=1 Depth=1, PROPFIND /shared Depth=1,infinity,
        DELETE /, DELETE /Shared/, DELETE /shared;a, DELETE /shared., DELETE /shared%23a, DELETE /x/..#a, LOCK /shared, REPORT /shared Depth=0, get /shared, DELETE /pub/a";
    let private = r"GET /shared, HEAD /, POST /shared, PUT /shared/a, PATCH /shared, MKCOL /shared, PROPPATCH /shared, PROPFIND /shared Depth=0,
        PROPFIND / Depth=1, DELETE /shared/h, DELETE /share, DELETE /shared/a%23b, PROPFIND /shared/a, COPY /shared/a Destination=https://a.org/shared/b,
        COPY /pub/x Destination=/pub/y, GET /pub/x Destination=/pub/y, OPTIONS /x Destination=/y";
    let public = "GET /pub/a, DELETE /pub/b, PROPFIND /pub/a Depth=1, OPTIONS /x";
    for (lines, expected) in [
        (guarded, (true, false)),
        (private, (false, false)),
        (public, (false, true)),
    ] {
        for line in lines
            .lines()
            .flat_map(|line| line.trim_matches([' ', ',']).split(", "))
        {
            assert_eq!(judge(line), expected, "{line}");
        }
    }
}

/// What servers, frameworks and URL parsers do to a path. A reading is some of them, in any order.
const STEPS: [fn(&str) -> String; 11] = [
    decode,
    |path| decode(&path.replace("%2F", "%252F")),
    |path| path.replace('\\', "/"),
    |path| path.to_uppercase().to_lowercase(),
    |path| path.replace('\t', ""),
    |path| before(path, '\0').into(),
    |path| before(before(path, '#'), '?').into(),
    |path| {
        path.split('/')
            .map(|segment| before(segment, ';'))
            .collect::<Vec<_>>()
            .join("/")
    },
    |path| {
        path.split('/')
            .filter(|name| !name.is_empty())
            .flat_map(|name| ["/", name])
            .collect()
    },
    drop_host,
    resolve_dots,
];

fn decode(path: &str) -> String {
    percent_encoding::percent_decode_str(path)
        .decode_utf8_lossy()
        .into()
}

fn before(text: &str, mark: char) -> &str {
    text.split(mark).next().unwrap()
}

fn drop_host(path: &str) -> String {
    match path.strip_prefix("//") {
        Some(rest) => rest
            .trim_start_matches('/')
            .trim_start_matches(|c| c != '/')
            .into(),
        None => path.into(),
    }
}

fn resolve_dots(path: &str) -> String {
    let mut kept = Vec::new();
    for segment in path.split('/').skip(1) {
        match segment {
            "." => {}
            ".." => drop(kept.pop()),
            name => kept.push(name),
        }
    }
    format!("/{}", kept.join("/"))
}

fn is_below(path: &str, prefix: &str) -> bool {
    path.strip_prefix(prefix)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '.']))
}

fn spellings() -> impl Strategy<Value = String> {
    let words = |text: &'static str| select(text.split(' ').collect::<Vec<_>>());
    let name = prop_oneof![
        3 => words("admin pub pub keys x"),
        1 => words("ADMIN %61dmin %2561dmin ad%09min admın keyſ Keys"),
        1 => words(".. . %2e%2e .%252e  "),
    ];
    let ending = prop_oneof![5 => Just(""), 1 => words(r"; ;x ;%2Fx ;\x ;%5Cx %3Bx %3B%2Fx %00 # %3F .json")];
    let slash = prop_oneof![5 => Just("/"), 1 => words(r"// \ %2F %5C %252F")];
    prop::collection::vec((slash, name, ending), 1..5).prop_map(|segments| {
        let parts = segments.into_iter().flat_map(<[_; 3]>::from);
        ["/"].into_iter().chain(parts.skip(1)).collect()
    })
}

#[test]
fn no_reading_of_a_path_escapes_a_rule_or_leaves_the_public_prefix() {
    let site = site(&GUARDED);
    let readings = prop::collection::vec(prop::collection::vec(0..STEPS.len(), 6), 12);
    let mut runner = TestRunner::new(Config {
        cases: 5000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    });
    let (disguised, public) = (std::cell::Cell::new(0), std::cell::Cell::new(0));
    let is_guarded = |path: &str| GUARDED.iter().any(|prefix| is_below(path, prefix));
    let check = |(path, readings): (String, Vec<Vec<usize>>)| {
        let (has_rule, is_public) = (needs_role(&site, &path), site.is_public(&get(&path), false));
        public.update(|count| count + usize::from(is_public));
        for steps in readings {
            let mut read = path.clone();
            for step in steps {
                read = STEPS[step](&read);
                prop_assert!(has_rule || !is_guarded(&read), "read as {read:?}");
                prop_assert!(
                    !is_public || (is_below(&read, "/pub") && !is_guarded(&read)),
                    "read as {read:?}"
                );
            }
            disguised.update(|count| count + usize::from(is_guarded(&read) && !is_guarded(&path)));
        }
        Ok(())
    };
    runner.run(&(spellings(), readings), check).unwrap();
    assert!(
        disguised.get() > 1000 && public.get() > 200,
        "{disguised:?}, {public:?}"
    );
}
