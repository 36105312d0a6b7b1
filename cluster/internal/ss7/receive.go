package ss7

import (
	"fmt"
	"slices"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// serviceSCCP is SCCP's service indicator (Q.704 14.2.1).
const serviceSCCP = 3

// Receive takes a message from the network, and keeps its data.
func (f *FrontEnd) Receive(association m3ua.AssociationID, pd m3ua.ProtocolData, now engine.Now) {
	_ = f.in.Guard("a message from the network", func() { f.receiveSCCP(association, pd, now) }) // it is reported
}

func (f *FrontEnd) receiveSCCP(association m3ua.AssociationID, pd m3ua.ProtocolData, now engine.Now) {
	if pd.SI != serviceSCCP {
		f.metrics.Report(metrics.NotSCCP, fmt.Errorf("point code %v sent service indicator %d", pd.OPC, pd.SI))
		return
	}
	m, err := sccp.Decode(pd.Data)
	if err != nil {
		f.metrics.Report(metrics.BadSCCP, fmt.Errorf("from point code %v: %w", pd.OPC, err))
		return
	}
	from := hop{association, pd.OPC, pd.NI, pd.SLS}

	f.in.Lock()
	defer f.in.Unlock()
	switch {
	case m.Type.IsService():
		f.retryReturned(from, m, pd.Data)
		f.receiveReturned(m, now)
	case m.Called.SSN == sccp.SSNManagement:
		f.manage(from, m)
	case m.Called.SSN != sccp.SSNUnknown && !slices.Contains(f.Subsystems, m.Called.SSN):
		f.metrics.Report(metrics.OtherSubsystem, fmt.Errorf("point code %v called subsystem %d", pd.OPC, m.Called.SSN))
		f.sendBack(from, m, sccp.UnequippedUser)
	case m.Type != sccp.UDT && m.HopCounter == 0:
		f.metrics.Report(metrics.BadSCCP, fmt.Errorf("from point code %v: the hop counter has run out", pd.OPC))
		f.sendBack(from, m, sccp.HopCounterViolation)
	case m.Segmented:
		f.receiveSegment(from, m, pd.Data, now)
	default:
		f.receiveTCAP(from, m, now)
	}
}

func (f *FrontEnd) receiveTCAP(from hop, m sccp.Message, now engine.Now) {
	route := f.returnRoute(from, m)
	header, err := tcap.Peek(m.Data)
	id, ours := SessionOf(header.DTID)
	switch {
	case ours: // even if damaged, since that ends the dialogue
		f.in.Submit(id.Partition(), route.input(m.Data), now)
	case err != nil:
		f.receiveDamaged(route.Route, err)
	case header.Type == tcap.Begin:
		f.receiveBegin(route, header.OTID, m.Data, now)
	default:
		f.metrics.Count(metrics.UnknownDialogue)
		if header.Type == tcap.Continue {
			f.reply(route.Route, tcap.NewPAbort(header.OTID, tcap.UnrecognizedTransactionID))
		}
	}
}

func (f *FrontEnd) receiveDamaged(route *pb.Route, cause error) {
	f.metrics.Report(metrics.BadTCAP, fmt.Errorf("from point code %d: %w", route.GetSwitchPointCode(), cause))
	if _, reply, answerable := answerDamage(cause); answerable {
		f.reply(route, reply)
	}
}

// receiveReturned tells a dialogue that its message did not arrive. An End has no ID of ours, and no dialogue.
func (f *FrontEnd) receiveReturned(m sccp.Message, now engine.Now) {
	f.metrics.Report(metrics.Returned, fmt.Errorf("%v from %v", m.ReturnCause, m.Calling))
	if m.Segmented && !m.Segment.First {
		return
	}
	header, _ := tcap.Peek(m.Data) // a segment is cut short, but has its IDs
	if id, ours := SessionOf(header.OTID); ours {
		f.in.SubmitNew(id.Partition(), inputOf(&pb.PackedSignal{Tcap: m.Data, Returned: true}), now)
	}
}

// manage answers a status test of one of our subsystems (Q.714 5.3.4.3). We need not track
// other subsystems: every message of ours belongs to a dialogue that the other end began.
func (f *FrontEnd) manage(from hop, m sccp.Message) {
	test, err := sccp.DecodeManagement(m.Data)
	if err != nil {
		f.metrics.Report(metrics.BadSCCP, fmt.Errorf("from point code %v: %w", from.pointCode, err))
		return
	}
	ours := test.SSN == sccp.SSNManagement || slices.Contains(f.Subsystems, test.SSN)
	if test.Type != sccp.SST || !ours || m3ua.PointCode(test.PC) != f.PointCode {
		return
	}
	test.Type = sccp.SSA
	if data, err := test.Append(nil); err == nil {
		f.sendSCCP(f.towardsSender(from, m.Calling), sccp.Message{Type: sccp.UDT, Called: m.Calling, Calling: m.Called, Data: data})
	}
}

func (f *FrontEnd) sendBack(from hop, m sccp.Message, cause sccp.ReturnCause) {
	if service, due := m.Return(cause); due {
		f.sendSCCP(f.towardsSender(from, m.Calling), service)
	}
}
