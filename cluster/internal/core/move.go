package core

import (
	"cmp"
	"errors"
	"fmt"

	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/tcap"
)

// move is one step of one call: its dialogue, its service, and the events that come of them.
type move struct {
	*dialogue.Dialogue
	x       *decision
	call    *pb.Call
	service *catalog.Service
	tx      *serviceTx

	opening                    bool
	newRoute, newResourceRoute *pb.Route
	cdr                        *pb.CDR
}

func (x *decision) move(call *pb.Call, service *catalog.Service) *move {
	return &move{x: x, call: call, service: service, tx: x.begin(service.Kind)}
}

// resume takes up a call, or returns nil if it is not open.
func (x *decision) resume(id DialogueID) (*move, error) {
	call := x.calls.get(x.partition, id)
	if call == nil {
		return nil, nil
	}
	service := x.catalog.Named(call.GetSetup().GetService())
	if service == nil {
		return nil, fmt.Errorf("a live call's service, %q, is missing from the catalog", call.GetSetup().GetService())
	}
	m := x.move(call, service)
	var err error
	if m.Dialogue, err = dialogue.Resume(call.GetDialogue(), m.step()); err != nil {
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
	m, err := x.resume(id)
	if m == nil {
		return err
	}
	m.Expire()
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
		Policy: &m.service.Policy, Profile: &m.x.catalog.SwitchNamed(m.call.GetSetup().GetProfile()).Profile,
	}
}

func (m *move) react(event dialogue.Event) dialogue.Instruction {
	setup := m.call.GetSetup()
	instruction := m.service.Logic.React(m.tx, services.Call{
		ID: CallID(m.x.partition, m.call.GetSerial()), Direction: dialogue.Direction(setup.GetDirection()),
		Calling: services.Number(setup.GetCalling()), Called: services.Number(setup.GetCalled()), Redirecting: services.Number(setup.GetRedirecting()),
	}, event)
	if over, ok := event.(dialogue.Over); ok {
		m.cdr = newCDR(setup, over, m.tx.bill)
	}
	return instruction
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
func (m *move) finish() error {
	out, err := m.Finish()
	if err := errors.Join(err, m.tx.err); err != nil {
		return err
	}
	if out.Fault != nil {
		m.x.tally.Report(tally.DialogueFault, fmt.Errorf("call %v: %w", CallID(m.x.partition, m.call.GetSerial()), out.Fault))
	}
	err = m.store(out)
	if m.cdr != nil {
		err = errors.Join(err, m.x.record(m.call.GetSerial(), m.cdr))
	}
	for _, message := range out.ToResource {
		err = errors.Join(err, m.send(cmp.Or(m.newResourceRoute, m.call.GetResourceRoute()), message))
	}
	for _, message := range out.ToSwitch {
		err = errors.Join(err, m.send(cmp.Or(m.newRoute, m.call.GetRoute()), message))
	}
	return err
}

func (m *move) store(out dialogue.Outcome) error {
	id, deadline := m.call.GetDialogueId(), out.Deadline.Milliseconds()
	switch {
	case out.State == nil && m.opening:
		return nil
	case out.State == nil:
		return m.x.emit(&pb.Event{Fact: &pb.Event_CallClosed{CallClosed: id}})
	case m.opening:
		m.call.Dialogue, m.call.Deadline = out.State, deadline
		return m.x.emit(&pb.Event{Fact: &pb.Event_CallBegan{CallBegan: m.call}})
	default:
		return m.x.emit(&pb.Event{Fact: &pb.Event_CallMoved{CallMoved: &pb.CallMoved{
			DialogueId: id, Dialogue: out.State, Deadline: deadline, Route: m.newRoute, ResourceRoute: m.newResourceRoute,
		}}})
	}
}

func (m *move) send(route *pb.Route, message tcap.Message) error {
	effect := &pb.Effect{DialogueId: m.call.GetDialogueId()}
	if m.opening {
		effect.Answers = m.x.input
	}
	return m.x.send(effect, route, message)
}
