%% A relay agent on Erlang's diameter application: escript relay.escript PORT SERVER_PORT
%%
%% It prints a line when a peer comes or goes. The end of its input stops it.
-module(relay).
-mode(compile).
-export([main/1, peer_up/3, peer_down/3, pick_peer/4, prepare_request/3, prepare_retransmit/3, handle_answer/4, handle_error/4,
         handle_request/3]).

main([Port, ServerPort]) ->
    ok = diameter:start(),
    ok = diameter:start_service(relay, [
        {'Origin-Host', "relay.agents.example.net"}, {'Origin-Realm', "agents.example.net"},
        {'Vendor-Id', 0}, {'Product-Name', "Erlang"}, {'Auth-Application-Id', [16#FFFFFFFF]},
        {application, [{alias, relay}, {dictionary, diameter_gen_relay}, {module, ?MODULE}]}]),
    Local = {127, 0, 0, 1},
    {ok, _} = diameter:add_transport(relay, {listen, [
        {transport_module, diameter_tcp}, {transport_config, [{ip, Local}, {port, list_to_integer(Port)}, {reuseaddr, true}]},
        {watchdog_timer, 6000}]}),
    {ok, _} = diameter:add_transport(relay, {connect, [
        {transport_module, diameter_tcp}, {transport_config, [{raddr, Local}, {rport, list_to_integer(ServerPort)}]}, {connect_timer, 1000}]}),
    eof = io:get_line(""),
    ok.

peer_up(_, Peer, State) -> report("up", Peer), State.
peer_down(_, Peer, State) -> report("down", Peer), State.

%% The first field of the capabilities has our Origin-Host, and the peer's.
report(Event, {_, Capabilities}) ->
    {_, Host} = element(2, Capabilities),
    io:format("~s ~s~n", [Event, Host]).

handle_request(_, _, _) -> {relay, [{filter, {first, [{all, [host, realm]}, realm]}}, {timeout, 60000}]}.
pick_peer([Peer | _], _, _, _) -> {ok, Peer}.
prepare_request(Packet, _, _) -> {send, Packet}.
prepare_retransmit(Packet, _, _) -> {send, Packet}.
handle_answer(Packet, _, _, _) -> Packet.
handle_error(Reason, _, _, _) -> {error, Reason}.
