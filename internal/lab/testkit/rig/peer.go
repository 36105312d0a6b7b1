package rig

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const (
	serviceSCCP = 3
	headerSize  = 8
	readLimit   = time.Minute
)

// Peer is an SSP that a test works by hand, on plain TCP. It sends whatever it is given, and answers nothing.
type Peer struct {
	net.Conn
	// Label, Own and SCP go on what it sends. A test may change them.
	Label    m3ua.ProtocolData
	Own, SCP sccp.Address
	// Frames are the M3UA messages so far, both ways.
	Frames []testkit.Frame

	tb testing.TB
}

// Dial connects to an M3UA port, and becomes an active ASP.
func Dial(tb testing.TB, address string, pointCode m3ua.PointCode, contexts ...m3ua.RoutingContext) *Peer {
	tb.Helper()
	conn, err := net.Dial("tcp", address)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { conn.Close() })
	p := &Peer{
		Conn: conn, tb: tb, Label: m3ua.ProtocolData{OPC: pointCode, DPC: devcluster.PointCode, SI: serviceSCCP},
		Own: sccp.SSNAddress(sccp.PointCode(pointCode), sccp.SSNCAP), SCP: sccp.SSNAddress(devcluster.PointCode, sccp.SSNCAP),
	}
	p.SendM3UA(p.Must(m3ua.Message{Kind: m3ua.ASPUp}.Append(nil)))
	p.ExpectM3UA(m3ua.ASPUpAck)
	p.SendM3UA(p.Must(m3ua.Message{Kind: m3ua.ASPActive, RoutingContexts: m3ua.ListOf(contexts...)}.Append(nil)))
	p.ExpectM3UA(m3ua.ASPActiveAck)
	return p
}

// Must returns the bytes of an encoder that has to succeed.
func (p *Peer) Must(encoded []byte, err error) []byte {
	p.tb.Helper()
	p.check(err)
	return encoded
}

func (p *Peer) check(err error) {
	p.tb.Helper()
	if err != nil {
		p.tb.Fatalf("point code %v: %v", p.Label.OPC, err)
	}
}

// Unitdata wraps TCAP's bytes in a UDT.
func (p *Peer) Unitdata(data []byte) sccp.Message {
	return sccp.Message{Type: sccp.UDT, Class: sccp.Class1, ReturnOnError: true, Called: p.SCP, Calling: p.Own, Data: data}
}

// Data wraps SCCP's bytes in a DATA.
func (p *Peer) Data(unit []byte) []byte {
	p.tb.Helper()
	pd := p.Label
	pd.Data = unit
	return p.Must(m3ua.Message{Kind: m3ua.DATA, ProtocolData: pd}.Append(nil))
}

// SendM3UA writes bytes as they are.
func (p *Peer) SendM3UA(message []byte) {
	p.tb.Helper()
	p.Frames = append(p.Frames, testkit.Frame{M3UA: message})
	_, err := p.Write(message)
	p.check(err)
}

// SendSCCP sends an SCCP message.
func (p *Peer) SendSCCP(m sccp.Message) {
	p.tb.Helper()
	p.SendM3UA(p.Data(p.Must(m.Append(nil))))
}

// Send sends each TCAP message in a UDT.
func (p *Peer) Send(messages ...tcap.Message) {
	p.tb.Helper()
	for _, m := range messages {
		p.SendSCCP(p.Unitdata(p.Must(m.Append(nil))))
	}
}

// notices come whenever a node's own state changes.
var notices = []m3ua.Kind{m3ua.NTFY, m3ua.DUNA, m3ua.DAVA, m3ua.SCON}

// ReadM3UA returns the next message that is not a notice.
func (p *Peer) ReadM3UA() m3ua.Message {
	p.tb.Helper()
	p.check(p.SetReadDeadline(time.Now().Add(readLimit)))
	for {
		frame := make([]byte, headerSize)
		_, err := io.ReadFull(p, frame)
		p.check(err)
		frame = append(frame, make([]byte, binary.BigEndian.Uint32(frame[4:])-headerSize)...)
		_, err = io.ReadFull(p, frame[headerSize:])
		m, errDecode := m3ua.Decode(frame)
		p.check(cmp.Or(err, errDecode))
		p.Frames = append(p.Frames, testkit.Frame{FromSCP: true, M3UA: frame})
		if !slices.Contains(notices, m.Kind) {
			return m
		}
	}
}

// ExpectM3UA returns the next message, which must be of a kind.
func (p *Peer) ExpectM3UA(kind m3ua.Kind) m3ua.Message {
	p.tb.Helper()
	m := p.ReadM3UA()
	if m.Kind != kind {
		p.tb.Fatalf("got %+v, want %v", m, kind)
	}
	return m
}

// ReadSCCP returns the next message, which must be SCCP, and its routing label.
func (p *Peer) ReadSCCP() (sccp.Message, m3ua.ProtocolData) {
	p.tb.Helper()
	pd := p.ExpectM3UA(m3ua.DATA).ProtocolData
	m, err := sccp.Decode(pd.Data)
	p.check(err)
	return m, pd
}

// Receive returns the next message, which must be TCAP in one UDT.
func (p *Peer) Receive() tcap.Message {
	p.tb.Helper()
	unit, _ := p.ReadSCCP()
	if unit.Type != sccp.UDT {
		p.tb.Fatalf("got %+v, want a UDT", unit)
	}
	m, err := tcap.Decode(unit.Data)
	p.check(err)
	return m
}

// Expect returns the next message, which must have a Summary.
func (p *Peer) Expect(summary string) tcap.Message {
	p.tb.Helper()
	m := p.Receive()
	if got := Summary(m); got != summary {
		p.tb.Fatalf("the SCP sent %q, want %q", got, summary)
	}
	return m
}

// ExpectNothing proves that no reply is on its way, by a question that goes through the log and must be answered first.
func (p *Peer) ExpectNothing() {
	p.tb.Helper()
	p.Send(tcap.Message{Type: tcap.Continue, OTID: tcap.IDFromUint32(0), DTID: tcap.IDFromUint32(0)})
	if m := p.Receive(); m.DTID != tcap.IDFromUint32(0) {
		p.tb.Fatalf("the SCP sent %q, want nothing", Summary(m))
	}
}

// Summary names a message's type and then its operations, errors, problems or cause: "end releaseCall".
func Summary(m tcap.Message) string {
	words := []string{strings.ToLower(m.Type.String())}
	switch d := m.Dialogue; {
	case m.PAbort:
		words = append(words, m.Cause.String())
	case d != nil && d.Kind == tcap.ABRT:
		words = append(words, d.Source.String())
	case d != nil && d.Result != tcap.Accepted:
		words = append(words, d.Diagnostic.String())
	}
	for _, c := range m.Components {
		switch code, _ := c.Code.Local(); c.Kind {
		case tcap.Invoke:
			words = append(words, camel.Opcode(code).String())
		case tcap.ReturnError:
			words = append(words, fmt.Sprintf("error(%v)", camel.ErrorCode(code)))
		case tcap.Reject:
			words = append(words, fmt.Sprintf("reject(%v)", c.Problem))
		default:
			words = append(words, c.Kind.String())
		}
	}
	return strings.Join(words, " ")
}
