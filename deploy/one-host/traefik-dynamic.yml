# For Traefik's file provider: your application on example.org, and the login page under /sso.
# Do not name this file traefik.yml: Traefik would take it for its static configuration.

tls:
  certificates:
    - certFile: /etc/ssl/example.org.pem
      keyFile: /etc/ssl/example.org.key

http:
  routers:
    countersign:
      rule: Host(`example.org`) && (Path(`/sso`) || PathPrefix(`/sso/`))
      priority: 1000
      tls: {}
      service: countersign

    # Paths that need a role, or no login, belong in countersign.toml. Traefik and the application
    # may read a path differently, so a router's rule cannot guard one.
    application:
      rule: Host(`example.org`)
      tls: {}
      middlewares: [no-upgrade, countersign]
      service: application
    application-websocket:
      rule: Host(`example.org`) && HeaderRegexp(`Upgrade`, `(?i)^websocket$`)
      tls: {}
      middlewares: [only-websocket, countersign]
      service: application

  middlewares:
    # After an upgrade to h2c, later requests would skip the gate.
    no-upgrade:
      headers:
        customRequestHeaders:
          Upgrade: ""
    only-websocket:
      headers:
        customRequestHeaders:
          Upgrade: websocket

    countersign:
      chain:
        middlewares: [countersign-headers, countersign-gate, no-store]
    countersign-headers:
      headers:
        customRequestHeaders:
          Sec-Countersign-Wants: cookie, authorization, address
          # Some applications take their path from these.
          X-Original-URL: ""
          X-Rewrite-URL: ""
          SCRIPT_NAME: ""
    countersign-gate:
      forwardAuth:
        address: http://127.0.0.1:8080/gate/forward/site/main
        trustForwardHeader: false
        # The visitor's headers of these names are dropped. The gate's take their place: its
        # `Cookie` has all cookies but ours, and it repeats an `Authorization` only if that is the application's own.
        authResponseHeadersRegex: (?i)^(remote[^a-z0-9].*|cookie|authorization|countersign-token)$
    # The browser keeps no page for the next user. This also replaces the application's own
    # Cache-Control, since Traefik cannot set a header only where it is missing.
    no-store:
      headers:
        customResponseHeaders:
          Cache-Control: no-store

  services:
    countersign:
      loadBalancer:
        serversTransport: countersign
        servers:
          - url: http://127.0.0.1:8080
    application:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000

  serversTransports:
    countersign:
      forwardingTimeouts:
        idleConnTimeout: 60s
