package bus

import (
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// BenchmarkInitialDPAgainstNATS reports the time to decode an InitialDP, from M3UA to CAP, as a share of one NATS
// request and reply within a process. The aim is under 0.2. The two take short turns and the medians are compared,
// so that other work on the machine does not decide the result.
func BenchmarkInitialDPAgainstNATS(b *testing.B) {
	const turn = 50
	message, conn := mobileInitialDP(b), echoing(b)
	var decoding, requesting []float64
	for b.Loop() {
		decoding = append(decoding, timed(turn, func() { decodeInitialDP(b, message) }))
		requesting = append(requesting, timed(turn, func() {
			_, err := conn.Request("echo", message, time.Minute)
			must(b, err)
		}))
	}
	b.ReportMetric(0, "ns/op") // of a turn, which means nothing
	b.ReportMetric(median(decoding), "ns/decode")
	b.ReportMetric(median(requesting), "ns/request")
	b.ReportMetric(median(decoding)/median(requesting), "decode/request")
	b.ReportMetric(testing.AllocsPerRun(turn, func() { decodeInitialDP(b, message) }), "allocs/decode")
}

// timed returns the nanoseconds that one call takes.
func timed(times int, do func()) float64 {
	began := time.Now()
	for range times {
		do()
	}
	return float64(time.Since(began)) / float64(times)
}

func median(values []float64) float64 {
	slices.Sort(values)
	return values[len(values)/2]
}

// must does not call Helper, which would cost more than a layer's decoding.
func must(b *testing.B, err error) {
	if err != nil {
		b.Fatal(err)
	}
}

func decodeInitialDP(b *testing.B, message []byte) {
	data, err := m3ua.Decode(message)
	must(b, err)
	unit, err := sccp.Decode(data.ProtocolData.Data)
	must(b, err)
	begin, err := tcap.Decode(unit.Data)
	must(b, err)
	variant, _, _ := camel.LookupContext(begin.Dialogue.Context)
	code, _ := begin.Components[0].Code.Local()
	_, err = camel.DecodeArgument(variant, camel.Opcode(code), begin.Components[0].Parameter)
	must(b, err)
}

// echoing returns a connection on which "echo" answers. One connection serves both ends, which is NATS at its quickest.
func echoing(b *testing.B) *nats.Conn {
	const token = "benchmark"
	srv, err := startServer(Config{Cluster: "bench", Node: "n1", Listen: "127.0.0.1:-1", Log: slog.New(slog.DiscardHandler)}, token)
	must(b, err)
	b.Cleanup(srv.Shutdown)
	conn, err := nats.Connect("", nats.InProcessServer(srv), nats.Token(token))
	must(b, err)
	b.Cleanup(conn.Close)
	_, err = conn.Subscribe("echo", func(m *nats.Msg) { _ = m.Respond(m.Data) }) // or else the request fails
	must(b, err)
	return conn
}

// mobileInitialDP has the fields that a live MSC sends, between global titles.
func mobileInitialDP(b *testing.B) []byte {
	msc := &number.Address{Digits: "447700900000", Type: number.TypeInternational, Plan: number.PlanISDN}
	data, err := camel.AppendArgument(nil, camel.CAP3, &camel.InitialDP{
		ServiceKey: 1, EventTypeBCSM: camel.CollectedInfo, CallingPartysCategory: new(camel.CategoryOrdinary),
		CallingPartyNumber:   &number.CallingParty{Digits: "447700900123", Nature: number.NatureInternational, Plan: number.PlanISDN},
		CalledPartyBCDNumber: &number.CalledPartyBCD{Digits: "02079460001", Plan: number.PlanISDN},
		LocationNumber:       &number.Location{Digits: "447700900", Nature: number.NatureInternational, Plan: number.PlanISDN},
		BearerCapability:     []byte{0x80, 0x90, 0xa3}, IMSI: "001010123456789", MSCAddress: msc,
		LocationInformation: &camel.LocationInformation{
			AgeMinutes: new(uint16(0)), VLRNumber: msc, Cell: &number.CellGlobalID{MCC: "001", MNC: "01", LAC: 1, CI: 2},
		},
		BasicServiceCode: &camel.BasicServiceCode{Teleservice: []byte{0x11}}, CallReferenceNumber: []byte{1, 2, 3, 4, 5},
		TimeAndTimezone: &number.TimeAndTimezone{Local: "20260102030405"},
	})
	must(b, err)
	data, err = tcap.Message{
		Type: tcap.Begin, OTID: tcap.IDFromUint32(1), Dialogue: tcap.Request(camel.CAP3.Context(camel.Generic)),
		Components: []tcap.Component{tcap.NewInvoke(1, int32(camel.OpInitialDP), data)},
	}.Append(nil)
	must(b, err)
	data, err = sccp.Message{
		Type: sccp.UDT, Class: sccp.Class1, Data: data,
		Called:  sccp.TitleAddress(sccp.International("447700900999"), sccp.SSNCAP),
		Calling: sccp.TitleAddress(sccp.International("447700900000"), sccp.SSNCAP),
	}.Append(nil)
	must(b, err)
	data, err = m3ua.Message{Kind: m3ua.DATA, ProtocolData: m3ua.ProtocolData{OPC: 100, DPC: 200, SI: 3, Data: data}}.Append(nil)
	must(b, err)
	return data
}
