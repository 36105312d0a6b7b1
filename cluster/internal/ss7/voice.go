package ss7

import (
	"time"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// voice implements engine.Protocol for a CAP voice call: it joins a session to its dialogue and its service.
// Each call step reuses its memory.
type voice struct {
	session  *engine.Session
	entry    *catalog.Service
	tx       callTx
	dialogue dialogue.Dialogue
	opening  *dialogue.Setup // of the call that started last

	service func(dialogue.Event) dialogue.Instruction // react, bound once
	replies []engine.Reply
	encoded []byte // the replies' messages
}

// start takes the first step of a new call.
func (v *voice) start(s *engine.Session, a *Admission) {
	a.fill(s.Setup(), a.Service.Name, s.Decision().Arrived())
	v.serve(s, a.Service)
	v.opening = &a.Setup
	v.dialogue.Start(a.Opening, dialogue.ID(s.ID()), v.step())
}

func (v *voice) Resume(s *engine.Session) error {
	v.serve(s, catalogOf(s).Named(s.Setup().GetService()))
	if !s.Running() {
		return nil
	}
	return v.dialogue.Resume(s.State(), v.step())
}

func (v *voice) serve(s *engine.Session, entry *catalog.Service) {
	v.session, v.entry = s, entry
	v.tx.Tx, v.tx.fallback = s.Serve(entry.Kind), entry.Fallback
	v.tx.world.now = s.Decision().Arrived()
}

func catalogOf(s *engine.Session) *catalogs.Parsed { return s.Catalog().(*catalogs.Parsed) }

func (v *voice) step() dialogue.Step {
	s, x := v.session, v.session.Decision()
	return dialogue.Step{
		Now: x.Now().SinceStart(), Wall: x.Wall(), Age: x.Age(), Outages: decodeOutages(x.Outages()),
		Policy: &v.entry.Policy, Profile: &catalogOf(s).SwitchNamed(s.Setup().GetProfile()).Profile, Service: v.service,
		FeatureLevel: uint32(x.Level()),
	}
}

func decodeOutages(o *pb.Outages) dialogue.Outages {
	const ms = time.Millisecond
	return dialogue.Outages{LeftOut: time.Duration(o.GetLeftOut()) * ms, Unmeasured: o.GetUnmeasured(), Resumed: time.Duration(o.GetResumed()) * ms}
}

// react gives the service an event of the dialogue, as far as the decision's level of recovery allows.
func (v *voice) react(event dialogue.Event) dialogue.Instruction {
	over, isOver := event.(dialogue.Over)
	if isOver {
		v.session.End(newCDR(v.session.Setup(), over))
	}
	recovery := v.session.Decision().Recovery()
	if recovery >= engine.Abandoning || recovery == engine.Releasing && !isOver {
		return nil
	}
	call := v.call()
	if _, first := event.(dialogue.Started); first {
		call.Setup = v.opening
	}
	return v.entry.Logic.React(&v.tx, call, event)
}

func (v *voice) call() services.Call {
	setup := v.session.Setup()
	area, cell := setup.Location()
	return services.Call{
		ID: v.session.CallID(), Handle: v.session.Handle(), Direction: dialogue.Direction(setup.GetDirection()),
		Calling: services.Number(setup.GetCalling()), Called: services.Number(setup.GetCalled()),
		Redirecting: services.Number(setup.GetRedirecting()), Local: services.Parties(setup.GetLocalParties()),
		IMSI: number.Digits(setup.GetImsi()), MSC: services.Number(setup.GetMsc()), VLR: services.Number(setup.VLR()), Area: area, Cell: cell,
		Reference: services.NewCallReference(setup.GetCallReference()), Bearer: dialogue.Bearer(setup.GetBearer()),
	}
}

func (v *voice) Expire() { v.dialogue.Expire() }

func (v *voice) Cancel() { v.dialogue.Cancel() }

func (v *voice) Notify(event services.ExternalEvent) {
	remote, ok := v.entry.Logic.(services.Remote)
	if !ok {
		return
	}
	instruction := remote.Hear(&v.tx, v.call(), event)
	if v.session.Running() {
		v.dialogue.Instruct(instruction)
	}
}

func (v *voice) Fail() {
	if v.session.Running() {
		v.dialogue.Instruct(dialogue.Release{Ending: dialogue.Failed})
		return
	}
	over := dialogue.Over{Ending: dialogue.Failed, Ended: v.session.Decision().Wall(), Estimated: true}
	v.session.End(newCDR(v.session.Setup(), over))
}

func (v *voice) Abandon() {
	if composite, ok := v.entry.Logic.(services.Composite); ok {
		composite.Abandon(&v.tx, v.call())
	} else if abandon := v.entry.Kind.Abandon; abandon != nil {
		abandon(&v.tx, v.call())
	}
}

func (v *voice) Finish() (engine.Outcome, error) {
	out, err := v.dialogue.Finish()
	if err != nil {
		return engine.Outcome{}, err
	}
	v.replies, v.encoded = v.replies[:0], v.encoded[:0]
	if err := v.encode(engine.Resource, out.ToResource); err != nil {
		return engine.Outcome{}, err
	}
	if err := v.encode(engine.Initiator, out.ToSwitch); err != nil {
		return engine.Outcome{}, err
	}
	return engine.Outcome{State: out.State, Deadline: engine.LogTimeAt(out.Deadline), Replies: v.replies, Fault: out.Fault}, nil
}

func (v *voice) encode(to engine.Peer, messages []tcap.Message) error {
	for _, m := range messages {
		grown, err := m.Append(v.encoded)
		if err != nil {
			return err
		}
		v.replies = append(v.replies, engine.Reply{To: to, Message: grown[len(v.encoded):]})
		v.encoded = grown
	}
	return nil
}

func newCDR(setup *pb.Setup, over dialogue.Over) *pb.CDR {
	cdr := &pb.CDR{
		Setup: setup, Ended: over.Ended.UnixMilli(), Ending: string(over.Ending), Cause: uint32(over.Cause),
		TalkDeciseconds: uint32(over.Talk / (100 * time.Millisecond)), Estimated: over.Estimated, RoutedTo: string(over.RoutedTo),
	}
	if !over.Answered.IsZero() {
		cdr.Answered = over.Answered.UnixMilli()
	}
	return cdr
}
