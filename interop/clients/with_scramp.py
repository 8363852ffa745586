"""One side of a SCRAM login by scramp, with one message on each line.

usage: with_scramp.py client|server MECHANISM [BINDING_HEX]

The first line of input is the password. The status is 0 if the login passed.
"""

import sys

from scramp import ScramClient, ScramMechanism

role, mechanism, *data = sys.argv[1:]
binding = ("tls-server-end-point", bytes.fromhex(data[0])) if data else None
mechanism += "-PLUS" if binding else ""
password = input()

if role == "client":
    client = ScramClient([mechanism], "mira, m=1", password, channel_binding=binding)
    print(client.get_client_first(), flush=True)
    client.set_server_first(input())
    print(client.get_client_final(), flush=True)
    client.set_server_final(input())
else:
    scram = ScramMechanism(mechanism)
    records = {"mira, m=1": scram.make_auth_info(password, iteration_count=4096)}
    server = scram.make_server(records.__getitem__, channel_binding=binding)
    server.set_client_first(input())
    print(server.get_server_first(), flush=True)
    server.set_client_final(input())
    print(server.get_server_final(), flush=True)
