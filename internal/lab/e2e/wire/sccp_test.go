package wire

import (
	"slices"
	"time"

	"scpnode/internal/lab/testkit/rig"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// released is the reply to a stranger. It comes through the log.
const released = "end releaseCall"

func strangersBegin(p *rig.Peer) sccp.Message {
	return p.Unitdata(p.Must(p.Prepare(stranger(1, 0)).Begin()[0].Append(nil)))
}

func title(g sccp.GlobalTitle) sccp.Address { return sccp.TitleAddress(g, sccp.SSNCAP) }

func formsOfSCCP(n network) {
	theirs, ours := title(sccp.International("44770090001")), title(sccp.International("447700900888"))
	subsystemOnly := sccp.Address{RouteOnSSN: true, HasSSN: true, SSN: sccp.SSNCAP}
	from := func(a sccp.Address) func(*sccp.Message) {
		return func(m *sccp.Message) { m.Calling, m.Called = a, ours }
	}
	for name, edit := range map[string]func(*sccp.Message){
		"class 0":               func(m *sccp.Message) { m.Class = sccp.Class0 },
		"XUDT on its last hop":  func(m *sccp.Message) { m.Type, m.HopCounter = sccp.XUDT, 1 },
		"XUDT with importance":  func(m *sccp.Message) { m.Type, m.HopCounter, m.HasImportance, m.Importance = sccp.XUDT, 15, true, 5 },
		"LUDT":                  func(m *sccp.Message) { m.Type, m.HopCounter = sccp.LUDT, 15 },
		"two-byte addresses":    func(m *sccp.Message) { m.Called, m.Calling = subsystemOnly, subsystemOnly },
		"a title with a nature": from(title(sccp.GlobalTitle{Indicator: sccp.TitleNature, Nature: sccp.NatureNational, Digits: "770090001"})),
		"a title with a type":   from(title(sccp.GlobalTitle{Indicator: sccp.TitleType, TranslationType: 9, Digits: "447700900001"})),
		"a title with a plan":   from(title(sccp.GlobalTitle{Indicator: sccp.TitlePlan, Plan: sccp.PlanE164, Digits: "44770090001"})),
		"a full title":          from(theirs),
	} {
		n.run(name, func(n network) {
			p := n.dial(0)
			p.Label.NI, p.Label.SLS = 2, 11
			begin := strangersBegin(p)
			edit(&begin)
			p.SendSCCP(begin)
			reply, label := p.ReadSCCP()
			if m, _ := tcap.Decode(reply.Data); rig.Summary(m) != released || reply.Called != begin.Calling || reply.Calling != begin.Called {
				n.t.Errorf("%+v was answered with %+v", begin, reply)
			}
			if label.OPC != p.Label.DPC || label.DPC != p.Label.OPC || label.NI != 2 || label.SLS != 11 {
				n.t.Errorf("the reply's label is %+v", label)
			}
		})
	}

	n.run("our own title", func(n network) {
		p := n.dial(nodeWithGT)
		p.Own, p.SCP = theirs, ours
		p.SendSCCP(strangersBegin(p))
		if reply, _ := p.ReadSCCP(); reply.Calling != title(sccp.International(ownTitle)) || reply.Called != theirs {
			n.t.Errorf("the reply is from %v to %v", reply.Calling, reply.Called)
		}
	})
	n.run("parameters out of order", func(n network) {
		p := n.dial(0)
		data, address := strangersBegin(p).Data, []byte{2, 0x42, 146}
		size := byte(len(data))
		p.SendM3UA(p.Data(slices.Concat([]byte{0x09, 1, size + 7, size + 3, 1, size}, data, address, address)))
		p.Expect(released)
	})
	n.run("an ANSI address", func(n network) {
		p := n.dial(0)
		data, address := strangersBegin(p).Data, []byte{5, 0xc3, 146, 200, 0, 0}
		n.wantCounted("bad_sccp", func() {
			p.SendM3UA(p.Data(slices.Concat([]byte{0x09, 0x81, 3, 8, 13}, address, address, []byte{byte(len(data))}, data)))
			p.ExpectNothing()
		})
	})
	n.run("another user part", func(n network) {
		p := n.dial(0)
		n.wantCounted("not_sccp", func() {
			p.Label.SI = 5
			p.SendSCCP(strangersBegin(p))
			p.Label.SI = 3
			p.ExpectNothing()
		})
	})
}

// cut makes three segments of a message.
func cut(m sccp.Message, reference uint32) (parts []sccp.Message) {
	m.Type, m.HopCounter, m.Segmented = sccp.XUDT, sccp.MaxHops, true
	for m.Data = range slices.Chunk(m.Data, (len(m.Data)+2)/3) {
		m.Segment = sccp.Segment{First: parts == nil, Class: sccp.Class1, Remaining: uint8(2 - len(parts)), Reference: reference}
		parts = append(parts, m)
	}
	return parts
}

func segments(n network) {
	for name, order := range map[string][]int{"in order": {0, 1, 2}, "backwards": {2, 1, 0}, "with a repeat": {1, 0, 1, 2}} {
		n.run(name, func(n network) {
			first := n.dial(0)
			peers := []*rig.Peer{first, n.dialAs(1, first.Label.OPC), n.dialAs(2, first.Label.OPC)}
			script := n.customer(1, 40*time.Second)
			call, reference := first.Prepare(script), uint32(0)
			scatter := func(messages []tcap.Message) {
				reference++
				parts := cut(first.Unitdata(first.Must(messages[0].Append(nil))), reference)
				for _, i := range order {
					peers[i].SendSCCP(parts[i])
				}
			}
			scatter(call.Begin())
			call.Expect(rig.Granted)
			scatter(call.Skip())
			scatter(call.Skip())
			call.Expect("continue applyCharging")
			scatter(call.Skip())
			n.wantCDR(script, "caller_hung_up", script.Talk)
			for _, p := range peers {
				p.ExpectNothing()
			}
		})
	}

	n.run("that contradict each other", func(n network) {
		first := n.dial(0)
		parts := cut(strangersBegin(first), 1)
		first.SendSCCP(parts[0])
		first.ExpectNothing()
		parts[1].Segment.Remaining = 9
		n.dialAs(1, first.Label.OPC).SendSCCP(parts[1])
		wantReturn(n, first, sccp.XUDTS, sccp.ErrorInMessageTransport)
	})
}

func wantReturn(n network, p *rig.Peer, kind sccp.Type, cause sccp.ReturnCause) {
	n.t.Helper()
	if m, _ := p.ReadSCCP(); m.Type != kind || m.ReturnCause != cause || m.Called != p.Own {
		n.t.Errorf("got %+v, want a %v for %v", m, kind, cause)
	}
}

func returns(n network) {
	p := n.dial(0)
	for kind, service := range map[sccp.Type]sccp.Type{sccp.UDT: sccp.UDTS, sccp.XUDT: sccp.XUDTS, sccp.LUDT: sccp.LUDTS} {
		m := strangersBegin(p)
		m.Type, m.Called.SSN = kind, 6
		if kind != sccp.UDT {
			m.HopCounter = 5
		}
		n.wantCounted("other_subsystem", func() {
			p.SendSCCP(m)
			wantReturn(n, p, service, sccp.UnequippedUser)
		})
		m.ReturnOnError = false
		p.SendSCCP(m)
		p.ExpectNothing()
	}

	m := strangersBegin(p)
	m.Type, m.HopCounter = sccp.XUDT, 1
	spent := p.Must(m.Append(nil))
	spent[2] = 0
	n.wantCounted("bad_sccp", func() {
		p.SendM3UA(p.Data(spent))
		wantReturn(n, p, sccp.XUDTS, sccp.HopCounterViolation)
	})

	n.run("of our own grant, to another node", func(n network) {
		script := n.customer(briefKey, time.Minute)
		p := n.dial(0)
		p.Send(p.Prepare(script).Begin()...)
		grant, _ := p.ReadSCCP()
		service, due := grant.Return(sccp.SubsystemFailure)
		if !due {
			n.t.Fatal("the SCP did not ask for its message back")
		}
		n.dialAs(1, p.Label.OPC).SendSCCP(service)
		p.Send(tcap.NewPAbort(p.Expect("continue activityTest").OTID, tcap.UnrecognizedTransactionID))
		n.wantCDR(script, "aborted", 0)
	})
}

func subsystemTests(n network) {
	p := n.dial(0)
	p.Own.SSN, p.SCP.SSN = sccp.SSNManagement, sccp.SSNManagement
	ask := func(ssn sccp.SSN, pc sccp.PointCode) {
		m := p.Unitdata(p.Must(sccp.Management{Type: sccp.SST, SSN: ssn, PC: pc}.Append(nil)))
		m.Class, m.ReturnOnError = sccp.Class0, false
		p.SendSCCP(m)
	}
	for _, ssn := range []sccp.SSN{sccp.SSNCAP, ssnINAP, sccp.SSNManagement} {
		ask(6, p.SCP.PC) // these two are not ours, and get no answer
		ask(ssn, p.SCP.PC+1)
		ask(ssn, p.SCP.PC)
		reply, _ := p.ReadSCCP()
		if got, err := sccp.DecodeManagement(reply.Data); got != (sccp.Management{Type: sccp.SSA, SSN: ssn, PC: p.SCP.PC}) || reply.Called != p.Own {
			n.t.Errorf("the test of subsystem %d got %+v, %v", ssn, got, err)
		}
	}
}
