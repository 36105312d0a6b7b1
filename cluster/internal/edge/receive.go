package edge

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

// arrival is where a message came from.
type arrival struct {
	association m3ua.AssociationID
	opc         m3ua.PointCode
	ni, sls     uint8
}

// Receive takes a message from the network, and keeps its data.
func (e *Edge) Receive(association m3ua.AssociationID, pd m3ua.ProtocolData, now engine.Now) {
	defer e.recovered("a message from the network", nil)
	if pd.SI != serviceSCCP {
		e.Metrics.Report(metrics.NotSCCP, fmt.Errorf("point code %v sent service indicator %d", pd.OPC, pd.SI))
		return
	}
	m, err := sccp.Decode(pd.Data)
	if err != nil {
		e.Metrics.Report(metrics.BadSCCP, fmt.Errorf("from point code %v: %w", pd.OPC, err))
		return
	}
	from := arrival{association, pd.OPC, pd.NI, pd.SLS}

	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case m.Type.IsService():
		e.returned(m, now)
	case m.Called.SSN == sccp.SSNManagement:
		e.manage(from, m)
	case m.Called.SSN != sccp.SSNUnknown && !slices.Contains(e.Subsystems, m.Called.SSN):
		e.Metrics.Report(metrics.OtherSubsystem, fmt.Errorf("point code %v called subsystem %d", pd.OPC, m.Called.SSN))
		e.sendBack(from, m, sccp.UnequippedUser)
	case m.Type != sccp.UDT && m.HopCounter == 0:
		e.Metrics.Report(metrics.BadSCCP, fmt.Errorf("from point code %v: the hop counter has run out", pd.OPC))
		e.sendBack(from, m, sccp.HopCounterViolation)
	case m.Segmented:
		e.receiveSegment(from, m, pd.Data, now)
	default:
		e.receiveTCAP(from, m, now)
	}
}

func (e *Edge) receiveTCAP(from arrival, m sccp.Message, now engine.Now) {
	route := e.routeBack(from, m)
	header, err := tcap.Peek(m.Data)
	id, ours := header.DTID.Uint32()
	switch {
	case ours: // even if damaged, since that ends the dialogue
		e.submit(engine.PartitionOfDialogue(engine.DialogueID(id)), route.input(m.Data), maxInputs, now)
	case err != nil:
		e.damaged(route.Route, err)
	case header.Type == tcap.Begin:
		e.answerBegin(route, header.OTID, m.Data, now)
	default:
		e.Metrics.Count(metrics.UnknownDialogue)
		if header.Type == tcap.Continue {
			e.say(route.Route, tcap.NewPAbort(header.OTID, tcap.UnrecognizedTransactionID))
		}
	}
}

func (e *Edge) damaged(route *pb.Route, cause error) {
	e.Metrics.Report(metrics.BadTCAP, fmt.Errorf("from point code %d: %w", route.GetSwitchPointCode(), cause))
	if _, reply, answerable := engine.AnswerDamage(cause); answerable {
		e.say(route, reply)
	}
}

// returned tells a dialogue that its message did not arrive. An End has no ID of ours, and needs nothing.
func (e *Edge) returned(m sccp.Message, now engine.Now) {
	e.Metrics.Report(metrics.Returned, fmt.Errorf("%v from %v", m.ReturnCause, m.Calling))
	if m.Segmented && !m.Segment.First {
		return
	}
	header, _ := tcap.Peek(m.Data) // a segment is cut short, but has its IDs
	if id, ours := header.OTID.Uint32(); ours {
		e.submit(engine.PartitionOfDialogue(engine.DialogueID(id)), inputOf(&pb.PackedSignal{Tcap: m.Data, Returned: true}), maxNewWork, now)
	}
}

// manage answers a status test of one of our subsystems (Q.714 5.3.4.3). We keep no state of others':
// every message of ours belongs to a dialogue that the other end began.
func (e *Edge) manage(from arrival, m sccp.Message) {
	test, err := sccp.DecodeManagement(m.Data)
	if err != nil {
		e.Metrics.Report(metrics.BadSCCP, fmt.Errorf("from point code %v: %w", from.opc, err))
		return
	}
	ours := test.SSN == sccp.SSNManagement || slices.Contains(e.Subsystems, test.SSN)
	if test.Type != sccp.SST || !ours || m3ua.PointCode(test.PC) != e.PointCode {
		return
	}
	test.Type = sccp.SSA
	if data, err := test.Append(nil); err == nil {
		e.sendSCCP(from, sccp.Message{Type: sccp.UDT, Called: m.Calling, Calling: m.Called, Data: data})
	}
}

func (e *Edge) sendBack(from arrival, m sccp.Message, cause sccp.ReturnCause) {
	if service, due := m.Return(cause); due {
		e.sendSCCP(from, service)
	}
}
