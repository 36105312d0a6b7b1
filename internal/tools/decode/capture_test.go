package decode

import (
	"bytes"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/internal/recent"
	"scpnode/internal/tools/capture"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// carry wraps a message in M3UA, in segments if it needs them.
func carry(tb testing.TB, from, to sccp.PointCode, ssn sccp.SSN, m tcap.Message) (messages [][]byte) {
	units, err := sccp.Unitdata{Called: sccp.SSNAddress(to, ssn), Calling: sccp.SSNAddress(from, ssn), Data: encode(tb, m)}.Split(nil, 9)
	if err != nil {
		tb.Fatal(err)
	}
	for _, unit := range units {
		pd := m3ua.ProtocolData{OPC: m3ua.PointCode(from), DPC: m3ua.PointCode(to), SI: serviceSCCP, Data: encode(tb, unit)}
		messages = append(messages, encode(tb, m3ua.Message{Kind: m3ua.DATA, ProtocolData: pd}))
	}
	return messages
}

func pcap(tb testing.TB, messages ...[][]byte) *bytes.Buffer {
	var file bytes.Buffer
	w, err := capture.NewWriter(&file)
	for _, m := range slices.Concat(messages...) {
		if err == nil {
			err = w.Write(time.Unix(1, 0), false, m)
		}
	}
	if err != nil {
		tb.Fatal(err)
	}
	return &file
}

func messagesOf(tb testing.TB, file io.Reader) iter.Seq[Message] {
	tb.Helper()
	in, err := Open(file, Options{})
	if err != nil {
		tb.Fatal(err)
	}
	return in.Messages()
}

func reply(kind tcap.Type, from, to uint32) tcap.Message {
	m := tcap.Message{Type: kind, DTID: tcap.IDFromUint32(to), Components: []tcap.Component{tcap.NewInvoke(1, int32(camel.OpContinue), nil)}}
	if kind == tcap.Continue {
		m.OTID = tcap.IDFromUint32(from)
	}
	return m
}

func TestDialoguesKeepTheirVariants(t *testing.T) {
	const scp = 9
	script := []struct {
		from, to sccp.PointCode
		ssn      sccp.SSN
		m        tcap.Message
		want     string
	}{
		{1, scp, 146, begin(1, cap2), "1 true cap2"},
		{5, scp, 146, begin(1, cap2), "1 true cap2"}, // the same, as an STP passes it on
		{2, scp, 146, begin(1, camel.INAPCS1.Context(camel.Generic)), "2 true inap-cs1"},
		{scp, 1, 146, reply(tcap.Continue, 1, 1), "1 false cap2"}, // all three nodes use one ID
		{scp, 2, 146, reply(tcap.Continue, 7, 1), "2 false inap-cs1"},
		{1, scp, 146, reply(tcap.Continue, 1, 1), "1 true cap2"},
		{2, 77, 146, reply(tcap.End, 0, 7), "2 true inap-cs1"}, // to an address that will be translated
		{scp, 1, 146, reply(tcap.End, 0, 1), "1 false cap2"},
		{1, scp, 146, begin(1, cap2), "3 true cap2"},
		{3, scp, 146, reply(tcap.Continue, 40, 41), "4 true cap4"},
		{3, 4, 6, reply(tcap.Continue, 50, 51), "5 true MAP"},
	}
	var messages [][][]byte
	var got, want []string
	for _, s := range script {
		messages, want = append(messages, carry(t, s.from, s.to, s.ssn, s.m)), append(want, s.want)
	}
	for m := range messagesOf(t, pcap(t, messages...)) {
		got = append(got, fmt.Sprint(m.Transaction.Dialogue, " ", m.Transaction.FromInitiator, " ", values(m, "variant unsupported")[0]))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestOldDialoguesAreForgotten(t *testing.T) {
	r, dialogues := route{from: party{pc: 1}, to: party{pc: 2}}, tracker{sides: recent.NewMap[transactionKey, side](8)}
	for id := range uint32(20) {
		dialogues.place(r, begin(id, cap2), nil)
	}
	for id, want := range map[uint32]tcap.OID{0: "", 19: cap2} {
		if got := dialogues.place(route{from: r.to, to: r.from}, reply(tcap.End, 0, id), nil).context; got != want {
			t.Errorf("dialogue %d has the context %q, want %q", id, got, want)
		}
	}
}

func threeSegments(tb testing.TB) [][]byte {
	long := unhex(tb, "30 820207 80 01 2a c1 820200"+strings.Repeat("aa", 512))
	return carry(tb, 1, 2, 146, begin(1, cap2, tcap.NewInvoke(1, 0, long)))
}

func TestSegments(t *testing.T) {
	s := threeSegments(t)
	got := slices.Collect(messagesOf(t, pcap(t, [][]byte{s[2], s[0], s[1]})))
	if len(got) != 3 || got[1].Transaction != nil || !slices.Equal(values(got[2], "serviceKey"), []string{"42"}) {
		t.Errorf("three segments give %v", got)
	}
	got = slices.Collect(messagesOf(t, pcap(t, s[:2])))
	if want := "frame 2: sccp: the segments with the local reference 9 make no whole message (expired)"; fmt.Sprint(got[len(got)-1].Fault()) != want {
		t.Errorf("two segments give %v", got)
	}
}

func TestMTP2Adaptations(t *testing.T) {
	const unit = "85 c8 00 19 70  0100 10 00" // ISUP from 100 to 200
	for _, c := range []struct {
		protocol  capture.Protocol
		hex, want string
	}{
		{capture.M2UA, "01000601 00000020 0001 0008 00000000 0300 000d" + unit + "000000", "100 200 7 ISUP <nil>"},
		{capture.M2UA, "01000601 00000018 0301 000e 00" + unit + "0000", "100 200 7 ISUP <nil>"},
		{capture.M2UA, "01000301 00000008", "<nil>"},
		{capture.M2UA, "01000601 00000008", "m2ua: a Data message has no protocol data"},
		{capture.M2UA, "01000601 0000000c 0300 0020", "m2ua: parameter 0x0300 has the length 32, with 4 bytes left"},
		{capture.M2UA, "01000601 00000010 0300 0006 8300 0000", "mtp3: 2 bytes are too few for a routing label"},
		{capture.M2PA, "01000b01 0000001a 00000001 00000002 00" + unit, "100 200 7 ISUP <nil>"},
		{capture.M2PA, "01000b01 00000010 00000001 00000002", "<nil>"},
		{capture.M2PA, "01000b01 0000000c 00000001", "m2pa: the sequence numbers are cut short"},
		{capture.M2PA, "01000b01 00000020", "m2pa: the header says 32 bytes, and the message has 8"},
	} {
		m := newDecoder(Options{}).captured(capture.Message{Protocol: c.protocol, Data: unhex(t, c.hex)})[0]
		if got := strings.Join(append(values(m, "opc dpc sls unsupported"), fmt.Sprint(m.Err)), " "); got != c.want {
			t.Errorf("%s: got %q, want %q", c.hex, got, c.want)
		}
	}
}

func FuzzCapture(f *testing.F) {
	file := pcap(f, threeSegments(f), carry(f, 2, 1, 146, reply(tcap.End, 0, 1))).Bytes()
	f.Add(file, unhex(f, "01000601 00000018 0301 000e 00 83 c8 00 19 70 0100 10 00 0000"))
	f.Add(file, unhex(f, suaUnitdata))
	f.Fuzz(func(t *testing.T, file, message []byte) {
		if in, err := Open(bytes.NewReader(file), Options{}); err == nil {
			for m := range in.Messages() {
				checkShown(t, m)
			}
		}
		for _, protocol := range []capture.Protocol{capture.M2UA, capture.M2PA, capture.SUA, capture.Unlabelled} {
			checkShown(t, newDecoder(Options{}).captured(capture.Message{Protocol: protocol, Data: message})[0])
		}
	})
}
