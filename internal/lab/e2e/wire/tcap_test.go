package wire

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

const (
	unknownID     = "abort unrecognizedTransactionID"
	unrecognized  = "reject(invoke-unrecognizedOperation)"
	vendorContext = tcap.OID("\x2a\x03\x04") // 1.2.3.4
)

func unknownThings(n network) {
	p := n.dial(0)
	own := tcap.IDFromUint32(7)
	for _, theirs := range [][]byte{{1}, {1, 2, 3, 4}} {
		dtid, err := tcap.IDFromBytes(theirs)
		n.Check(err)
		n.wantCounted("unknown_dialogue", func() {
			p.Send(tcap.Message{Type: tcap.Continue, OTID: own, DTID: dtid})
			if p.Expect(unknownID).DTID != own {
				n.t.Error("the abort is not for the sender's transaction")
			}
		})
		p.Send(tcap.Message{Type: tcap.End, DTID: dtid}, tcap.Message{Type: tcap.Abort, DTID: dtid})
		p.ExpectNothing()
	}

	n.wantCounted("unknown_service", func() {
		if reply := p.Begin(stranger(unknownKey, 0), "end error(missingCustomerRecord)").Reply; reply.Dialogue == nil {
			n.t.Error("the first reply has no dialogue response")
		}
	})

	for want, spoil := range map[string]func(*tcap.Message){
		"abort application-context-name-not-supported": func(m *tcap.Message) { m.Dialogue.Context = vendorContext },
		"abort dialogue-service-user":                  func(m *tcap.Message) { m.Components = nil },
		"end " + unrecognized:                          func(m *tcap.Message) { m.Components[0].Code = tcap.LocalCode(120) },
		"end error(missingParameter)":                  func(m *tcap.Message) { m.Components[0].Parameter = []byte{0x30, 0} },
		"end reject(invoke-mistypedArgument)":          func(m *tcap.Message) { m.Components[0].Parameter = []byte{0x04, 1, 0} },
	} {
		begin := p.Prepare(stranger(1, 0)).Begin()[0]
		spoil(&begin)
		n.wantCounted("begin_refused", func() {
			p.Send(begin)
			p.Expect(want)
		})
	}

	n.run("a live ID from another transaction", func(n network) {
		script := n.customer(1, 10*time.Second)
		call, other := n.dial(0).Begin(script, rig.Granted), n.dial(1)
		other.Send(tcap.Message{Type: tcap.Continue, OTID: tcap.IDFromUint32(1 << 30), DTID: call.Reply.OTID})
		other.Expect(unknownID)
		call.Finish()
		n.wantCDR(script, "caller_hung_up", script.Talk)
	})
}

// Each comes with the first report, whose time must still be paid for.
func faultyComponents(n network) {
	for want, component := range map[string]tcap.Component{
		unrecognized:                                  tcap.NewInvoke(9, 120, nil),
		"reject(invoke-mistypedArgument)":             tcap.NewInvoke(9, int32(camel.OpEventReportBCSM), []byte{0x04, 1, 0}),
		"reject(returnResult-unrecognizedInvocation)": tcap.NewResult(99, 0, nil),
		"reject(returnError-unrecognizedInvocation)":  tcap.NewError(99, 0, nil),
	} {
		script := n.customer(1, time.Minute)
		call := n.dial(1).Begin(script, rig.Granted)
		call.Step()
		report := call.Skip()[0]
		report.Components = append(report.Components, component)
		call.Peer.Send(report)
		call.Expect("end " + want + " releaseCall")
		n.wantCDR(script, "failed", 30*time.Second)
	}
}

func formsOfTCAP(n network) {
	// charged plays a call of 45 s whose every message is encoded in some way.
	charged := func(n network, encode func(*rig.Peer, tcap.Message) []byte) (replies []tcap.Message) {
		script := n.customer(1, 45*time.Second)
		call := n.dial(0).Prepare(script)
		send := func(messages []tcap.Message, want string) {
			call.Peer.SendSCCP(call.Peer.Unitdata(encode(call.Peer, messages[0])))
			if want != "" {
				replies = append(replies, call.Peer.Expect(want))
				reply := replies[len(replies)-1]
				reply.DTID = messages[0].OTID
				call.Receive(reply)
			}
		}
		send(call.Begin(), rig.Granted)
		send(call.Skip(), "")
		send(call.Skip(), "continue applyCharging")
		send(call.Skip(), "")
		n.wantCDR(script, "caller_hung_up", script.Talk)
		return replies
	}
	withRequest := func(edit func(*tcap.Dialogue)) func(*rig.Peer, tcap.Message) []byte {
		return func(p *rig.Peer, m tcap.Message) []byte {
			if m.Dialogue != nil {
				edit(m.Dialogue)
			}
			return p.Must(m.Append(nil))
		}
	}

	for size := 1; size <= 4; size++ {
		n.run(fmt.Sprint("an ID of ", size), func(n network) {
			id, err := tcap.IDFromBytes([]byte{0, 0, 0, 0xf0}[4-size:])
			n.Check(err)
			for _, reply := range charged(n, func(p *rig.Peer, m tcap.Message) []byte {
				if !m.OTID.IsZero() {
					m.OTID = id
				}
				return p.Must(m.Append(nil))
			}) {
				if reply.DTID != id {
					n.t.Errorf("a reply is for %v, want %v", reply.DTID, id)
				}
			}
		})
	}
	for name, length := range map[string]func(contents []byte) []byte{
		"indefinite lengths": func(b []byte) []byte { return slices.Concat([]byte{0x80}, b, []byte{0, 0}) },
		"padded lengths":     func(b []byte) []byte { return slices.Concat([]byte{0x82, 0, byte(len(b))}, b) },
	} {
		n.run(name, func(n network) {
			charged(n, func(p *rig.Peer, m tcap.Message) []byte { return relength(p.Must(m.Append(nil)), length) })
		})
	}
	n.run("no protocol version", func(n network) { charged(n, withRequest(func(d *tcap.Dialogue) { d.OmitVersion = true })) })
	n.run("damaged user information", func(n network) {
		sound, damaged := []byte{0x28, 5, 0x81, 3, 1, 2, 3}, []byte{0x28, 9, 0x81, 3, 1, 2, 3}
		encode := withRequest(func(d *tcap.Dialogue) { d.UserInfo = sound })
		n.wantCounted("bad_user_information", func() {
			charged(n, func(p *rig.Peer, m tcap.Message) []byte { return bytes.Replace(encode(p, m), sound, damaged, 1) })
		})
	})
}

// relength writes the length of every constructed element in another way. The input's are all under 256.
func relength(b []byte, length func(contents []byte) []byte) (out []byte) {
	for len(b) > 0 {
		tag := 1
		if b[0]&0x1f == 0x1f {
			tag = 2
		}
		start := tag + 1
		if b[tag] == 0x81 {
			start++
		}
		end := start + int(b[start-1])
		if b[0]&0x20 == 0 {
			out = append(out, b[:end]...)
		} else {
			out = slices.Concat(out, b[:tag], length(relength(b[start:end], length)))
		}
		b = b[end:]
	}
	return out
}

// Two messages of one dialogue reach different nodes, and the later is in the log before the earlier arrives.
func overtaking(n network) {
	lastWords := func(n network, hangUp sim.HangUp) (script sim.Script, first, second *rig.Peer, report, event tcap.Message) {
		script = n.customer(1, 12300*time.Millisecond)
		script.Split, script.HangUp, first = true, hangUp, n.dial(0)
		call := first.Begin(script, rig.Granted)
		call.Step()
		last := call.Skip()
		return script, first, n.dialAs(1, first.Label.OPC), last[0], last[1]
	}
	for name, ending := range map[string]string{"an End with the event": "caller_hung_up", "a bare End": "cleared", "an Abort": "aborted"} {
		n.run(name, func(n network) {
			script, first, second, report, event := lastWords(n, sim.Caller)
			second.Send(map[string]tcap.Message{
				"caller_hung_up": {Type: tcap.End, DTID: event.DTID, Components: event.Components},
				"cleared":        {Type: tcap.End, DTID: event.DTID},
				"aborted":        {Type: tcap.Abort, DTID: event.DTID},
			}[ending])
			second.ExpectNothing()
			first.Send(report)
			n.wantCDR(script, ending, script.Talk)
			first.ExpectNothing()
		})
	}
	n.run("a report that uses up the credit", func(n network) {
		script, first := stranger(1, time.Hour), n.dial(0)
		n.FundCallers(devcluster.Price(31*time.Second), script)
		call, second := first.Begin(script, rig.Granted), n.dialAs(1, first.Label.OPC)
		second.Begin(script, rig.Granted) // takes the last second
		answer, report := call.Skip()[0], call.Skip()[0]
		second.Send(report)
		second.Expect("continue releaseCall")
		if cdr := n.CDR(script.Calling); cdr.Ending != "no_credit" {
			n.t.Errorf("the call should be settled without its answer: %+v", cdr)
		}
		first.Send(answer)
		first.Expect("end releaseCall") // and not an abort
	})
	n.run("an event at which the switch waits", func(n network) {
		script, first, second, report, event := lastWords(n, sim.Called)
		second.Send(event)
		second.Expect("continue releaseCall")
		first.Send(report)
		first.Expect("end releaseCall") // which the SSP may well read first
		n.wantCDR(script, "called_hung_up", script.Talk)
	})
}
