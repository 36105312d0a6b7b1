package wire

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/services"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

func TestGarbledBytesDisturbNoOtherCall(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	n := start(t, devcluster.Options{Nodes: 1}, rig.Catalog{Services: []string{rig.Patient, brief}})
	var scripts []sim.Script
	for range 6 {
		scripts = append(scripts, n.customer(1, 5*time.Minute))
	}
	others := n.Switch(sim.Config{Timeout: time.Minute}).Lockstep(t.Context(), scripts)
	for _, part := range []struct {
		name string
		test func(network)
	}{{"a Begin at every layer", garbledBegins}, {"the framing", brokenFraming}, {"a live call's report", garbledReports}} {
		others.Step()
		n.run(part.name, part.test)
	}
	n.WantExact(credit, scripts, others.Finish())
}

// corrupted returns a message cut at every length, and changed at every byte.
func corrupted(message []byte) (all [][]byte) {
	for i := range message {
		changed := slices.Clone(message)
		changed[i] ^= []byte{0xff, 0x80, 0x01, 0x20}[i%4]
		all = append(all, changed, message[:i:i])
	}
	return all
}

func garbledBegins(n network) {
	p := n.dial(0)
	script := stranger(1, 0)
	script.Calling = "33199001234" // no change of one byte makes a customer of it
	begin := p.Must(p.Prepare(script).Begin()[0].Append(nil))
	unit := p.Must(p.Unitdata(begin).Append(nil))

	var frames [][]byte
	for _, data := range corrupted(begin) {
		if len(data) > 0 {
			frames = append(frames, p.Data(p.Must(p.Unitdata(data).Append(nil))))
		}
	}
	for _, data := range corrupted(unit) {
		if len(data) > 0 {
			frames = append(frames, p.Data(data))
		}
	}
	for _, frame := range corrupted(p.Data(unit)) {
		if len(frame) >= 8 {
			binary.BigEndian.PutUint32(frame[4:], uint32(len(frame))) // the stream stays readable
			frames = append(frames, slices.Clone(frame))
		}
	}

	// The node answers this one itself, so it has dealt with all that came before.
	marker := p.Prepare(stranger(unknownKey, 0)).Begin()[0]
	marker.OTID = tcap.IDFromUint32(0xfefefefe)
	isMarker := func(m m3ua.Message) bool {
		unit, _ := sccp.Decode(m.ProtocolData.Data)
		header, _ := tcap.Peek(unit.Data)
		return header.DTID == marker.OTID
	}
	before := n.drops()
	for _, frame := range frames {
		p.SendM3UA(frame)
		p.Send(marker)
		answered := false
		for !isMarker(p.ReadM3UA()) {
			answered = true
		}
		if after := n.drops(); after > before {
			before = after
		} else if !answered {
			p.ReadM3UA() // the change did no harm, so the answer comes through the log
		}
	}
}

// drops sums what an operator sees of refused messages.
func (n network) drops() int {
	return n.Metric(n.Nodes[0], `m3ua_dropped_total.*|incidents_total.kind="`+
		`(?:not_sccp|bad_sccp|other_subsystem|message_returned|bad_tcap|begin_refused|unknown_dialogue)".`)
}

func brokenFraming(n network) {
	for _, bytes := range []string{"\x01\x00\x01\x01\x00\x00\x00\x04", "\x01\x00\x01\x01\xff\xff\xff\xff", "GET / HTTP/1.1\r\n\r\n"} {
		p, before := n.dial(0), n.drops()
		p.SendM3UA([]byte(bytes))
		if got := p.ExpectM3UA(m3ua.ERR).ErrorCode; got != m3ua.Some(m3ua.ProtocolError) {
			n.t.Errorf("%q got the error %v", bytes, got)
		}
		if _, err := p.Read(make([]byte, 1)); !errors.Is(err, io.EOF) || n.drops() != before+1 {
			n.t.Errorf("%q should be counted, and end the association: %v", bytes, err)
		}
	}

	// A peer that stops in the middle of a message holds up nobody, and neither does its death.
	p := n.dial(0)
	p.SendM3UA(p.Data(p.Must(strangersBegin(p).Append(nil)))[:40])
	n.dial(0).Begin(stranger(1, 0), released)
	n.Check(errors.Join(p.Conn.(*net.TCPConn).SetLinger(0), p.Close()))
	n.dial(0).Begin(stranger(1, 0), released)
}

// Whatever becomes of the call, it is settled once, and for no more than it was granted.
func garbledReports(n network) {
	const plenty = 1000 * services.Unit
	script := stranger(briefKey, time.Minute)
	n.FundCallers(plenty, script)
	calls := 0
	for ; ; calls++ {
		call := talking(n.dial(0), script)
		p := call.Peer
		all := slices.DeleteFunc(corrupted(p.Must(call.Skip()[0].Append(nil))), func(b []byte) bool { return len(b) == 0 })
		p.SendSCCP(p.Unitdata(all[calls]))
		p.Send(tcap.Message{Type: tcap.Abort, DTID: call.Reply.OTID})
		if calls == len(all)-1 {
			break
		}
	}
	left := plenty
	for _, cdr := range n.AwaitCDRs(calls+1, func(c cluster.CDR) bool { return c.Calling == services.Number(script.Calling) }) {
		left -= cdr.Charge
		if cdr.Charge > 60*services.Unit/100 {
			n.t.Errorf("a call paid for more than two grants: %+v", cdr)
		}
	}
	n.WantBalance(services.Number(script.Calling), left)
}
