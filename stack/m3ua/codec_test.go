package m3ua_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	. "scpnode/stack/m3ua" //nolint:revive // the tables read as the standard does
)

// octets reads hex with spaces, and with comments from # to the end of the line.
func octets(text string) []byte {
	b, err := hex.DecodeString(regexp.MustCompile(`#.*|\s`).ReplaceAllString(text, ""))
	if err != nil {
		panic(err)
	}
	return b
}

var (
	context7    = ListOf[RoutingContext](7)
	appearance9 = Some[NetworkAppearance](9)
	affected100 = ListOf[AffectedPointCode](100)
)

// examples has every kind of message, and every parameter.
var examples = []struct {
	message Message
	wire    string
}{
	{Message{
		Kind: DATA, NetworkAppearance: appearance9, RoutingContexts: context7, CorrelationID: Some[uint32](0x55),
		ProtocolData: ProtocolData{OPC: 100, DPC: 200, SI: 15, NI: 2, MP: 1, SLS: 11, Data: []byte("hello")},
	}, `
		01 00 01 01 00000038          # version 1, class 1, type 1, 56 bytes
		0200 0008 00000009            # network appearance
		0006 0008 00000007            # routing context
		0210 0015 00000064 000000c8   # protocol data of 21 bytes: OPC, DPC
		          0f 02 01 0b         # SI, NI, MP, SLS
		          68656c6c6f 000000   # the user's bytes, and padding
		0013 0008 00000055            # correlation ID`},
	{Message{Kind: DATA, ProtocolData: ProtocolData{OPC: 0xffffff, SI: 15, Data: []byte{1, 2, 3, 4}}}, `
		01 00 01 01 0000001c
		0210 0014 00ffffff 00000000 0f000000 01020304`},
	{Message{Kind: DUNA, NetworkAppearance: appearance9, RoutingContexts: context7, Affected: ListOf[AffectedPointCode](100, 3<<24|0x828), Info: []byte("cut")}, `
		01 00 02 01 0000002c
		0200 0008 00000009
		0006 0008 00000007
		0012 000c 00 000064 03 000828 # point code 100, and the eight from 1-5-0
		0004 0007 637574 00           # info string`},
	{Message{Kind: DAVA, Affected: affected100}, `01 00 02 02 00000010  0012 0008 00000064`},
	{Message{Kind: DAUD, Affected: affected100}, `01 00 02 03 00000010  0012 0008 00000064`},
	{Message{Kind: SCON, Affected: affected100, Concerned: Some[PointCode](200), Congestion: Some[CongestionLevel](2)}, `
		01 00 02 04 00000020
		0012 0008 00000064
		0206 0008 00 0000c8           # concerned destination
		0205 0008 000000 02           # congestion level`},
	{Message{Kind: DUPU, Affected: affected100, UserCause: Some[UserCause](2<<16 | 3)}, `
		01 00 02 05 00000018
		0012 0008 00000064
		0204 0008 0002 0003           # inaccessible: SCCP`},
	{Message{Kind: DRST, Affected: affected100}, `01 00 02 06 00000010  0012 0008 00000064`},
	{Message{Kind: ASPUp, ASPIdentifier: Some[ASPIdentifier](0), Info: []byte("n1")}, `
		01 00 03 01 00000018
		0011 0008 00000000            # an ASP identifier of zero is still present
		0004 0006 6e31 0000`},
	{Message{Kind: ASPDown}, `01 00 03 02 00000008`},
	{Message{Kind: BEAT, HeartbeatData: []byte{0xb0}}, `01 00 03 03 00000010  0009 0005 b0 000000`},
	{Message{Kind: ASPUpAck}, `01 00 03 04 00000008`},
	{Message{Kind: ASPDownAck}, `01 00 03 05 00000008`},
	{Message{Kind: BEATAck, HeartbeatData: []byte{0xb0, 0xb1, 0xb2}}, `01 00 03 06 00000010  0009 0007 b0b1b2 00`},
	{Message{Kind: ASPActive, TrafficMode: Some(Loadshare), RoutingContexts: ListOf[RoutingContext](7, 8)}, `
		01 00 04 01 0000001c
		000b 0008 00000002            # traffic mode
		0006 000c 00000007 00000008`},
	{Message{Kind: ASPInactive, RoutingContexts: context7}, `01 00 04 02 00000010  0006 0008 00000007`},
	{Message{Kind: ASPActiveAck, TrafficMode: Some(Override)}, `01 00 04 03 00000010  000b 0008 00000001`},
	{Message{Kind: ASPInactiveAck, RoutingContexts: context7}, `01 00 04 04 00000010  0006 0008 00000007`},
	{Message{
		Kind: ERR, ErrorCode: Some(InvalidRoutingContext), RoutingContexts: context7, Affected: affected100,
		NetworkAppearance: appearance9, Diagnostic: []byte{1, 0, 4, 1},
	}, `
		01 00 00 00 00000030
		000c 0008 00000019            # error code
		0006 0008 00000007
		0012 0008 00000064
		0200 0008 00000009
		0007 0008 01000401            # diagnostic information`},
	{Message{Kind: NTFY, Status: Some(StatusAlternateASPActive), ASPIdentifier: Some[ASPIdentifier](5), RoutingContexts: context7}, `
		01 00 00 01 00000020
		000d 0008 0002 0002           # status: other, alternate ASP active
		0011 0008 00000005
		0006 0008 00000007`},
	{Message{Kind: RegRequest, Groups: [][]Parameter{
		{{0x020a, octets("00000001")}, {0x020b, octets("000000c8")}, {0x020c, []byte{3}}},
		{{0x020a, octets("00000002")}, {0x020b, octets("000000c9")}},
	}}, `
		01 00 09 01 00000038
		0207 001c                     # routing key
		     020a 0008 00000001       # local identifier
		     020b 0008 000000c8       # destination point code
		     020c 0005 03 000000      # service indicators
		0207 0014 020a 0008 00000002 020b 0008 000000c9`},
	{Message{Kind: RegResponse, Groups: [][]Parameter{{{0x020a, octets("00000001")}, {0x0212, octets("00000000")}, {0x0006, octets("00000007")}}}}, `
		01 00 09 02 00000024
		0208 001c                     # registration result
		     020a 0008 00000001
		     0212 0008 00000000       # registered
		     0006 0008 00000007`},
	{Message{Kind: DeregRequest, RoutingContexts: context7}, `01 00 09 03 00000010  0006 0008 00000007`},
	{Message{Kind: DeregResponse, Groups: [][]Parameter{{{0x0006, octets("00000007")}, {0x0213, octets("00000004")}}}}, `
		01 00 09 04 0000001c
		0209 0014                     # deregistration result
		     0006 0008 00000007
		     0213 0008 00000004       # not registered`},
}

func encode(tb testing.TB, m Message) []byte {
	tb.Helper()
	b, err := m.Append(nil)
	if err != nil {
		tb.Fatalf("%v: %v", m.Kind, err)
	}
	return b
}

func decode(tb testing.TB, b []byte) Message {
	tb.Helper()
	m, err := Decode(b)
	if err != nil {
		tb.Fatalf("%x: %v", b, err)
	}
	return m
}

func same[T any](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		tb.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func codeOf(err error) ErrorCode {
	if fault, ok := errors.AsType[*Error](err); ok {
		return fault.Code
	}
	return 0
}

func TestExamples(t *testing.T) {
	kinds := map[Kind]bool{}
	for _, e := range examples {
		kinds[e.message.Kind] = true
		same(t, e.message.Kind.String(), decode(t, octets(e.wire)), e.message)
		appended, err := e.message.Append([]byte{0xee})
		same(t, e.message.Kind.String(), appended, octets("ee"+e.wire))
		same(t, "error", err, nil)
	}
	same(t, "kinds of message", len(kinds), 23)
}

func TestDecodeTolerates(t *testing.T) {
	want := Message{Kind: ASPUp, ASPIdentifier: Some[ASPIdentifier](1), Info: []byte("a")}
	for what, wire := range map[string]string{
		"parameters out of order":           `01000301 00000018  0004 0005 61000000  0011 0008 00000001`,
		"a length without the last padding": `01000301 00000015  0011 0008 00000001  0004 0005 61000000`,
		"no last padding at all":            `01000301 00000015  0011 0008 00000001  0004 0005 61`,
		"an unknown parameter":              `01000301 00000020  7777 0005 ff000000  0011 0008 00000001  0004 0005 61000000`,
		"another message's parameter":       `01000301 00000020  000b 0008 00000002  0011 0008 00000001  0004 0005 61000000`,
		"reserved bits":                     `01ff0301 00000018  0011 0008 00000001  0004 0005 61ffffff`,
	} {
		same(t, what, decode(t, octets(wire)), want)
	}
}

func TestDecodeNamesTheCodeToAnswerWith(t *testing.T) {
	for _, c := range []struct {
		what string
		code ErrorCode
		wire string
	}{
		{"nothing", ProtocolError, ``},
		{"half a header", ProtocolError, `01000301`},
		{"version 2", InvalidVersion, `02000301 00000008`},
		{"a length below the header's", ProtocolError, `01000301 00000005`},
		{"a length beyond the end", ProtocolError, `01000301 0000000c`},
		{"bytes beyond the length", ProtocolError, `01000301 00000008 00000000`},
		{"the greatest length", ProtocolError, `01000301 ffffffff`},
		{"over the limit", ProtocolError, `01000303 00002004 0009 1ffc` + strings.Repeat("00", 0x1ff8)},
		{"class 7", UnsupportedMessageClass, `01000701 00000008`},
		{"type 7", UnsupportedMessageType, `01000307 00000008`},
		{"half a parameter header", ParameterFieldError, `01000301 0000000a 0004`},
		{"a parameter of no length", ParameterFieldError, `01000301 0000000c 0004 0000`},
		{"a parameter beyond the end", ParameterFieldError, `01000301 0000000c 0004 0005`},
		{"a short number", ParameterFieldError, `01000301 00000010 0011 0007 00000100`},
		{"an empty list", ParameterFieldError, `01000401 0000000c 0006 0004`},
		{"a ragged list", ParameterFieldError, `01000401 00000014 0006 0009 00000007 08000000`},
		{"a short routing label", ParameterFieldError, `01000101 00000014 0210 000c 00000064 000000c8`},
		{"a broken routing key", ParameterFieldError, `01000901 00000010 0207 0008 020a 0008`},
		{"a parameter twice", UnexpectedParameter, `01000301 00000018 0011 0008 00000001 0011 0008 00000002`},
		{"DATA without data", MissingParameter, `01000101 00000010 0006 0008 00000007`},
		{"DUPU without a cause", MissingParameter, `01000205 00000010 0012 0008 00000064`},
	} {
		_, err := Decode(octets(c.wire))
		same(t, c.what, codeOf(err), c.code)
	}
}

func TestAppendRefuses(t *testing.T) {
	for code, m := range map[ErrorCode]Message{
		UnsupportedMessageClass: {Kind: 0x0701},
		MissingParameter:        {Kind: DUNA},
		ParameterFieldError:     {Kind: ASPUp, Info: make([]byte, 256)},
	} {
		out, err := m.Append([]byte{1})
		same(t, "code", codeOf(err), code)
		same(t, "output", out, []byte{1})
	}
	const room = MaxMessageSize - 24
	longest := encode(t, Message{Kind: DATA, ProtocolData: ProtocolData{Data: make([]byte, room)}})
	same(t, "the longest message's data", len(decode(t, longest).ProtocolData.Data), room)
	for _, size := range []int{room + 1, 1 << 16} {
		if _, err := (Message{Kind: DATA, ProtocolData: ProtocolData{Data: make([]byte, size)}}).Append(nil); !errors.Is(err, ErrTooLong) {
			t.Errorf("%d bytes: got %v, want ErrTooLong", size, err)
		}
	}
}

func TestDataIsCodedInPlace(t *testing.T) {
	wire, out := octets(examples[0].wire), make([]byte, 0, 100)
	allocations := testing.AllocsPerRun(100, func() {
		m, _ := Decode(wire)
		out, _ = m.Append(out[:0])
	})
	same(t, "allocations", allocations, 0)
	same(t, "bytes", out, wire)

	data := decode(t, wire).ProtocolData.Data
	if &data[0] != &wire[40] || cap(data) != len(data) {
		t.Error("the data should alias the input, with no room to append over what follows")
	}
}

func TestTextForms(t *testing.T) {
	for text, want := range map[string]PointCode{"0": 0, "200": 200, "16777215": 1<<24 - 1, "0-25-0": 200, "0.12.4": 100, "7-255-7": 1<<14 - 1} {
		got, err := ParsePointCode(text)
		same(t, text, got, want)
		same(t, "error", err, nil)
	}
	for _, text := range []string{"", "-1", "16777216", "8-0-0", "0-256-0", "0-0-8", "1-2", "1-2-3-4", "1--3", "0x10"} {
		if pc, err := ParsePointCode(text); err == nil {
			t.Errorf("%q was read as %v", text, pc)
		}
	}
	same(t, "ITU", PointCode(2091).ITU()+" "+PointCode(1<<14).ITU(), "1-5-3 16384")
	same(t, "range", AffectedPointCode(3<<24|2091).String(), "2088..2095")

	type settings struct {
		Number, Dashed PointCode
		Transport      Transport
		Mode, Unstated TrafficMode
	}
	var got settings
	same(t, "error", json.Unmarshal([]byte(`{"Number":200,"Dashed":"0-12-4","Transport":"sctp","Mode":"override","Unstated":""}`), &got), nil)
	same(t, "settings", got, settings{200, 100, SCTP, Override, 0})
	written, _ := json.Marshal(got)
	same(t, "JSON", string(written), `{"Number":200,"Dashed":100,"Transport":"sctp","Mode":"override","Unstated":""}`)
	if got.Transport.UnmarshalText([]byte("udp")) == nil || got.Mode.UnmarshalText([]byte("all")) == nil {
		t.Error("an unknown name was accepted")
	}
	written, _ = json.Marshal(Message{Kind: ASPActive, RoutingContexts: context7, TrafficMode: Some(Loadshare)})
	same(t, "JSON", string(written), `{"kind":"ASP Active","routing_contexts":[7],"traffic_mode":"loadshare"}`)
}

func FuzzDecode(f *testing.F) {
	for _, e := range examples {
		f.Add(octets(e.wire))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		untouched := bytes.Clone(wire)
		m, err := Decode(wire)
		if !bytes.Equal(wire, untouched) {
			t.Fatal("Decode changed its input")
		}
		if err != nil {
			if codeOf(err) == 0 {
				t.Fatalf("%v has no code to answer with", err)
			}
			return
		}
		same(t, "after encoding", decode(t, encode(t, m)), m)
	})
}

// typicalData has the size of an InitialDP.
var typicalData = Message{Kind: DATA, RoutingContexts: context7, ProtocolData: ProtocolData{OPC: 100, DPC: 200, SI: 3, Data: make([]byte, 200)}}

func BenchmarkDecodeData(b *testing.B) {
	wire := encode(b, typicalData)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Decode(wire); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkAppendData(b *testing.B) {
	out := encode(b, typicalData)
	b.ReportAllocs()
	for b.Loop() {
		out, _ = typicalData.Append(out[:0])
	}
}
