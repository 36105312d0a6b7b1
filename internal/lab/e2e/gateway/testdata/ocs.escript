%% A charging server on Erlang's diameter application: escript ocs.escript DICTIONARY PORT [CERTIFICATE KEY]
%%
%% It prints a line for each event. It grants 20 s twice, and then a final 5 s. Each line of its input is a
%% Session-Id to re-authorise, and the end of its input stops it.
-module(ocs).
-mode(compile).
-export([main/1, peer_up/3, peer_down/3, pick_peer/4, prepare_request/3, handle_answer/4, handle_error/4, handle_request/3]).

-define(ORIGIN, #{'Origin-Host' => <<"erlang.example.net">>, 'Origin-Realm' => <<"example.net">>}).

main([Dictionary, Port | Secure]) ->
    {ok, [Forms]} = diameter_make:codec({path, Dictionary}, [return, forms]),
    {ok, credit, Beam} = compile:forms(Forms, []),
    {module, credit} = code:load_binary(credit, "credit", Beam),
    {ok, _} = application:ensure_all_started(ssl),
    ok = diameter:start(),
    ok = diameter:start_service(ocs, maps:to_list(?ORIGIN) ++ [
        {'Vendor-Id', 0}, {'Product-Name', "Erlang"}, {'Auth-Application-Id', [4]},
        {decode_format, map}, {string_decode, false},
        {application, [{alias, base}, {dictionary, diameter_gen_base_rfc6733}, {module, ?MODULE}]},
        {application, [{alias, credit}, {dictionary, credit}, {module, ?MODULE}, {request_errors, callback}]}]),
    Socket = tls(Secure) ++ [{ip, {127, 0, 0, 1}}, {port, list_to_integer(Port)}, {reuseaddr, true}],
    {ok, _} = diameter:add_transport(ocs, {listen, [{transport_module, diameter_tcp}, {transport_config, Socket}]}),
    obey(io:get_line("")).

tls([]) -> [];
tls([Certificate, Key]) ->
    [{ssl_options, true}, {certfile, Certificate}, {keyfile, Key}, {cacertfile, Certificate}, {verify, verify_peer},
     {fail_if_no_peer_cert, true}, {verify_fun, {fun any_certificate/3, none}}].

%% The client must show a certificate, and the test's are self-signed.
any_certificate(_, _, State) -> {valid, State}.

obey(eof) -> ok;
obey(Line) ->
    %% A Session-Id starts with the client's host, and the rest of that name is its realm.
    [Host, _] = string:split(Line, ";"),
    [_, Realm] = string:split(Host, "."),
    Answer = diameter:call(ocs, credit, ['RAR' | ?ORIGIN#{
        'Session-Id' => string:trim(Line), 'Destination-Realm' => Realm, 'Destination-Host' => Host,
        'Auth-Application-Id' => 4, 'Re-Auth-Request-Type' => 0}], [{timeout, 60000}]),
    io:format("reauthorised ~s~n", [Answer]),
    obey(io:get_line("")).

peer_up(_, _, State) -> io:format("up~n"), State.
peer_down(_, _, State) -> State.
pick_peer([Peer | _], _, _, _) -> {ok, Peer}.
prepare_request(Packet, _, _) -> {send, Packet}.
handle_answer({diameter_packet, _, _, [_ | #{'Result-Code' := Result, 'Origin-Host' := Host}], _, [], _}, _, _, _) ->
    io_lib:format("~b by ~s", [Result, Host]).
handle_error(Reason, _, _, _) -> io_lib:format("~0p", [Reason]).

handle_request({diameter_packet, _, _, ['CCR' | Request], _, [], _}, _, _) ->
    #{'Session-Id' := Session, 'CC-Request-Type' := Type, 'CC-Request-Number' := Number,
      'Subscription-Id' := [#{'Subscription-Id-Data' := Account} | _],
      'Multiple-Services-Credit-Control' := Credit} = Request,
    Used = lists:sum([Time || #{'CC-Time' := Time} <- maps:get('Used-Service-Unit', Credit, [])]),
    io:format("request ~s type ~b number ~b used ~b in ~s~n", [Account, Type, Number, Used, Session]),
    Path = lists:join(",", maps:get('Route-Record', Request, [])),
    io:format("path of ~s number ~b: ~s by ~s.~n", [Session, Number, maps:get('Origin-Host', Request), Path]),
    Echoed = maps:with(['Session-Id', 'Auth-Application-Id', 'CC-Request-Type', 'CC-Request-Number'], Request),
    Units = [maps:merge(maps:with(['Rating-Group'], Credit), grant(Number)) || Type /= 3],
    {reply, ['CCA' | maps:merge(Echoed, ?ORIGIN#{'Result-Code' => 2001, 'Multiple-Services-Credit-Control' => Units})]};
handle_request({diameter_packet, _, _, _, _, Errors, _}, _, _) ->
    io:format("faults ~0p~n", [Errors]),
    {answer_message, 5012}.

grant(Number) when Number < 2 -> #{'Granted-Service-Unit' => [#{'CC-Time' => 20}], 'Result-Code' => [2001]};
grant(_) -> #{'Granted-Service-Unit' => [#{'CC-Time' => 5}], 'Final-Unit-Indication' => [#{'Final-Unit-Action' => 0}]}.
