package core

import (
	"cmp"
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/tcap"
)

// move is one step of one call: its dialogue, its service, and the events that come of them.
type move struct {
	*dialogue.Dialogue // nil for a call that lingers

	x       *decision
	call    *pb.Call
	edition *Edition
	service *catalog.Service
	tx      *serviceTx
	pending pb.Pending

	opening                    bool
	newRoute, newResourceRoute *pb.Route
}

func (x *decision) move(call *pb.Call, edition *Edition, service *catalog.Service) *move {
	m := &move{x: x, call: call, edition: edition, service: service, tx: x.begin(service.Kind)}
	if m.tx.move = m; call.GetPending() != nil {
		proto.Merge(&m.pending, call.GetPending())
	}
	return m
}

// takeUp returns a call that is live or lingers, or else nil.
func (x *decision) takeUp(id DialogueID) (*move, error) {
	call := x.calls.get(x.partition, id)
	if call == nil {
		return nil, nil
	}
	edition, err := x.edition(call.GetSetup().GetCatalogVersion())
	if err != nil {
		return nil, err
	}
	m := x.move(call, edition, edition.Named(call.GetSetup().GetService()))
	if !lingers(call) {
		if m.Dialogue, err = dialogue.Resume(call.GetDialogue(), m.step()); err != nil {
			return nil, err
		}
	}
	return m, nil
}

// resume takes up a call, or returns nil if its dialogue is not open.
func (x *decision) resume(id DialogueID) (*move, error) {
	m, err := x.takeUp(id)
	if m == nil || m.Dialogue == nil {
		return nil, err
	}
	return m, nil
}

// find takes up the call that a message belongs to, or returns nil.
func (x *decision) find(h tcap.Header) (*move, error) {
	id, ours := h.DTID.Uint32()
	m, err := x.resume(DialogueID(id).Call())
	if m == nil || !ours || !m.Knows(h) {
		return nil, err
	}
	return m, nil
}

func (x *decision) expire(id DialogueID) error {
	m, err := x.takeUp(id)
	if m == nil {
		return err
	}
	if wake := m.pending.GetWake(); wake != 0 && wake <= x.now.Steady.Milliseconds() {
		m.pending.Wake = 0
		m.hear(services.News{Cause: services.Wake})
	}
	if m.Dialogue != nil {
		m.Expire()
	}
	return m.finish()
}

func (x *decision) cancel(id DialogueID) error {
	m, err := x.resume(id)
	if m == nil {
		return err
	}
	m.Cancel()
	return m.finish()
}

func (m *move) step() dialogue.Step {
	return dialogue.Step{
		Now: m.x.now.Steady, Wall: m.x.now.Wall, Age: m.x.age, Service: m.react,
		Policy: &m.service.Policy, Profile: &m.edition.SwitchNamed(m.call.GetSetup().GetProfile()).Profile,
	}
}

func (m *move) react(event dialogue.Event) dialogue.Instruction {
	if over, ok := event.(dialogue.Over); ok {
		m.pending.Record, m.tx.bill = newCDR(m.call.GetSetup(), over), nil
	}
	return m.service.Logic.React(m.tx, m.serviceCall(), event)
}

func (m *move) serviceCall() services.Call {
	setup := m.call.GetSetup()
	return services.Call{
		ID: CallID(m.x.partition, m.call.GetSerial()), Handle: handleOf(m.call), Direction: dialogue.Direction(setup.GetDirection()),
		Calling: services.Number(setup.GetCalling()), Called: services.Number(setup.GetCalled()), Redirecting: services.Number(setup.GetRedirecting()),
	}
}

// follow sends later replies the way that this message came. The SCCP addresses stay those of the Begin.
func (m *move) follow(h tcap.Header, came *pb.Route) {
	old, next := m.call.GetRoute(), &m.newRoute
	if id, _ := h.DTID.Uint32(); id != m.call.GetDialogueId() {
		old, next = m.call.GetResourceRoute(), &m.newResourceRoute
	}
	if came.GetNode() == old.GetNode() && came.GetRun() == old.GetRun() && came.GetAssociation() == old.GetAssociation() {
		return
	}
	*next = &pb.Route{
		Node: came.GetNode(), Run: came.GetRun(), Association: came.GetAssociation(),
		SwitchPointCode: came.GetSwitchPointCode(), NetworkIndicator: came.GetNetworkIndicator(),
		Sls: old.GetSls(), SwitchAddress: old.GetSwitchAddress(), OwnAddress: old.GetOwnAddress(),
	}
}

// finish writes the step down.
func (m *move) finish() (err error) {
	var out dialogue.Outcome
	if m.Dialogue != nil {
		out, err = m.Finish()
	}
	if err := errors.Join(err, m.tx.err); err != nil {
		return err
	}
	if out.Fault != nil {
		m.x.tally.Report(tally.DialogueFault, fmt.Errorf("call %v: %w", CallID(m.x.partition, m.call.GetSerial()), out.Fault))
	}
	for _, message := range out.ToResource {
		err = errors.Join(err, m.send(cmp.Or(m.newResourceRoute, m.call.GetResourceRoute()), message))
	}
	for _, message := range out.ToSwitch {
		err = errors.Join(err, m.send(cmp.Or(m.newRoute, m.call.GetRoute()), message))
	}
	cdr := m.dueRecord()
	if err = errors.Join(err, m.store(out)); cdr != nil {
		err = errors.Join(err, m.x.record(m.call.GetSerial(), cdr))
	}
	return err
}

// dueRecord returns the call's CDR, once nothing more can be added to it.
func (m *move) dueRecord() *pb.CDR {
	cdr, bill := m.pending.GetRecord(), m.tx.bill
	if cdr == nil || bill == nil && m.pending.GetWake() != 0 {
		return nil
	}
	if m.pending.Record = nil; bill != nil {
		cdr.Account, cdr.Tariff, cdr.Charge, cdr.Note = string(bill.Account), bill.Tariff, int64(bill.Charge), bill.Note
	}
	return cdr
}

func (m *move) store(out dialogue.Outcome) error {
	id, deadline, wake := m.call.GetDialogueId(), out.Deadline.Milliseconds(), m.pending.GetWake()
	if wake != 0 && (out.State == nil || wake < deadline) {
		deadline = wake
	}
	var pending *pb.Pending
	if p := &m.pending; p.GetBegin() != nil || wake != 0 || p.GetErrandOrigin() != "" {
		pending = proto.CloneOf(p)
	}
	switch closed := out.State == nil && wake == 0; {
	case closed && m.opening:
		return nil
	case closed:
		return m.x.emit(&pb.Event{Fact: &pb.Event_CallClosed{CallClosed: id}})
	case m.opening:
		m.call.Dialogue, m.call.Deadline, m.call.Pending = out.State, deadline, pending
		return m.x.emit(&pb.Event{Fact: &pb.Event_CallBegan{CallBegan: m.call}})
	default:
		return m.x.emit(&pb.Event{Fact: &pb.Event_CallMoved{CallMoved: &pb.CallMoved{
			DialogueId: id, Dialogue: out.State, Deadline: deadline, Pending: pending, Route: m.newRoute, ResourceRoute: m.newResourceRoute,
		}}})
	}
}

// send marks a call's first reply as the answer to its Begin, which the edge is timing.
func (m *move) send(route *pb.Route, message tcap.Message) error {
	effect := &pb.Effect{DialogueId: m.call.GetDialogueId(), Answers: m.pending.GetBegin(), FallbackUntil: m.pending.GetFallbackUntil()}
	m.pending.Begin, m.pending.FallbackUntil = nil, 0
	return m.x.send(effect, route, message)
}
