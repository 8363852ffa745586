# Sourced by the scripts that start servers.

# Below the range of outgoing connections, so that none takes the port while the server is down.
free_port() {
    local port
    for _ in {1..50}; do
        port=$((20000 + RANDOM % 12000))
        if ! (: <"/dev/tcp/127.0.0.1/$port") 2>/dev/null; then
            echo "$port"
            return
        fi
    done
    echo "$0: found no free port" >&2
    return 1
}
