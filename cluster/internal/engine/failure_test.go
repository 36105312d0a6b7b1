package engine_test

import (
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

const cent = services.Unit / 100

// faulty is a service with a bug, which strikes before the real service hears of an event.
type faulty struct {
	services.Service
	bug func(services.Tx, services.Call, dialogue.Event) (skip bool)
}

func (f faulty) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	if f.bug(tx, call, event) {
		return nil
	}
	return f.Service.React(tx, call, event)
}

func (s *testShard) plant(bug func(services.Tx, services.Call, dialogue.Event) bool) {
	service := s.catalogCache.Cached(1).(*catalogs.Parsed).Services[0]
	service.Logic = faulty{service.Logic, bug}
}

func panicsAt[E dialogue.Event](_ services.Tx, _ services.Call, event dialogue.Event) bool {
	if _, strikes := event.(E); strikes {
		panic("a bug")
	}
	return false
}

func (s *testShard) cdrs() (all []*pb.CDR) {
	for _, batch := range s.log {
		for _, event := range batch.GetEvents() {
			if cdr := event.GetCallRecorded(); cdr != nil {
				all = append(all, cdr)
			}
		}
	}
	return all
}

func (s *testShard) runTimers(d time.Duration) {
	for until := s.now.Add(d); s.now < until; s.now = s.now.Add(time.Second) {
		for _, timer := range slices.Collect(s.state.Timers()) {
			if timer.Due <= s.now {
				s.commit(func(d *engine.Draft) { d.Fire(timer) })
			}
		}
	}
}

// wantSettled wants one CDR, whose charge the account has paid, and the failure counted.
func (s *testShard) wantSettled(ending dialogue.Ending, charge services.Money) {
	s.tb.Helper()
	account, cdrs := must(s.accounts().Get(s.tb.Context(), subscriber)), s.cdrs()
	if s.state.LiveCalls() != 0 || account.Reserved != 0 || account.Balance != 10*services.Unit-charge {
		s.tb.Errorf("%d calls are live, and the account is %+v", s.state.LiveCalls(), account)
	}
	if len(cdrs) != 1 || cdrs[0].GetEnding() != string(ending) || cdrs[0].GetCharge() != int64(charge) {
		s.tb.Errorf("the CDRs are %v", cdrs)
	}
	if s.metrics.Counts()[metrics.DecisionFailed] == 0 {
		s.tb.Error("no failure was counted")
	}
}

func TestABeginWhoseServicePanicsGetsItsFallbackAndACDR(t *testing.T) {
	s := newShard(t)
	s.plant(panicsAt[dialogue.Started])
	effects := s.take(signalOf(s.newCall(camel.CAP2, time.Minute).Begin()[0]))
	if len(effects) != 1 || effects[0].GetAnswers() == nil || must(tcap.Decode(effects[0].GetSignal().GetTcap())).Type != tcap.End {
		t.Errorf("the Begin was answered with %v", effects)
	}
	s.wantSettled(dialogue.Fallback, 0)
}

func TestABeginWithoutAReadableCatalogIsAborted(t *testing.T) {
	s := newShard(t)
	if s.catalogCache.Load([]*pb.CatalogVersion{{Version: 1, Source: []byte("key_of_a_later_release: true")}}) == nil {
		t.Fatal("the catalog is readable")
	}
	effects := s.take(signalOf(s.newCall(camel.CAP2, time.Minute).Begin()[0]))
	if len(effects) != 1 || must(tcap.Decode(effects[0].GetSignal().GetTcap())).Type != tcap.Abort {
		t.Errorf("the Begin was answered with %v", effects)
	}
	s.wantSettled(dialogue.Failed, 0)
}

func TestACallWhoseTimerAlwaysFailsIsReleasedAndCharged(t *testing.T) {
	s := newShard(t)
	s.plant(panicsAt[dialogue.PeriodOver])
	s.place(camel.CAP1, time.Hour, 1)
	s.runTimers(2 * time.Minute)
	s.wantSettled(dialogue.Failed, 30*cent)
}

func TestACallWhoseServiceCannotSettleItIsAbandoned(t *testing.T) {
	for name, bug := range map[string]func(services.Tx, services.Call, dialogue.Event) bool{
		"it panics": panicsAt[dialogue.Over],
		"it keeps the reservation": func(_ services.Tx, _ services.Call, event dialogue.Event) bool {
			_, over := event.(dialogue.Over)
			return over
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newShard(t)
			s.plant(bug)
			s.place(camel.CAP2, 40*time.Second, 3)
			s.runTimers(time.Minute)
			s.wantSettled("caller_hung_up", 30*cent) // for the first period, which was charged before the bug
			if note := s.cdrs()[0].GetNote(); note != engine.FailedNote {
				t.Errorf("the CDR's note is %q", note)
			}
		})
	}
}

func TestACallWhoseDialogueCannotBeReadIsClosed(t *testing.T) {
	s := newShard(t)
	s.place(camel.CAP2, time.Hour, 1)
	call := slices.Collect(s.state.Sessions(home, nil))[0]
	s.commit(func(d *engine.Draft) {
		d.Raise(feature.Latest) // at which the bytes are not looked into
		d.Emit(home, pb.FactCallMoved, &pb.CallMoved{DialogueId: call.GetDialogueId(), Dialogue: []byte{0xff}, Deadline: call.GetDeadline()})
	})
	s.runTimers(2 * time.Minute)
	s.wantSettled(dialogue.Failed, 0)
}

// lastGrant returns the last fact that the prepaid service recorded, as a message that it can record again.
func (s *testShard) lastGrant() proto.Message {
	fact := must(protoregistry.GlobalTypes.FindMessageByName("scpnode.prepaid.Fact")).New().Interface()
	for _, batch := range s.log {
		for _, event := range batch.GetEvents() {
			if encoded := event.GetServiceFact().GetFact(); encoded != nil {
				must(0, proto.Unmarshal(encoded, fact))
			}
		}
	}
	return fact
}

func TestADecisionThatOverdrawsAnAccountIsRolledBack(t *testing.T) {
	s := newShard(t)
	c := s.newCall(camel.CAP2, 10*time.Second)
	s.exchange(c, c.Begin())
	fact := s.lastGrant().ProtoReflect()
	grant := fact.Mutable(fact.Descriptor().Fields().ByName("time_granted")).Message()
	grant.Set(grant.Descriptor().Fields().ByName("reserved"), protoreflect.ValueOfInt64(int64(11*services.Unit)))
	s.plant(func(tx services.Tx, _ services.Call, event dialogue.Event) bool {
		if _, answered := event.(dialogue.Answered); answered {
			tx.Record(fact.Interface())
		}
		return false
	})
	s.exchange(c, c.Pass(time.Second))
	if account := must(s.accounts().Get(t.Context(), subscriber)); account.Reserved > account.Balance {
		t.Fatalf("the account is %+v", account)
	}
	s.runTimers(time.Minute)
	s.wantSettled(dialogue.Failed, 0)
}

func TestNothingAboveTheLevelIsWritten(t *testing.T) {
	s := newShard(t)
	s.commit(func(d *engine.Draft) { d.Forget("n1") })
	if !s.state.HasSent(home, "n1") || s.metrics.Counts()[metrics.DecisionFailed] != 1 {
		t.Error("a record of the second level was written at the first")
	}

	var seen uint32
	s.plant(func(tx services.Tx, _ services.Call, event dialogue.Event) bool {
		seen = services.FeatureLevel(tx)
		if _, started := event.(dialogue.Started); started && seen == 1 {
			tx.Record(&pb.Checkpoint{Index: 1}) // a message that the first release does not have
		}
		return false
	})
	s.place(camel.CAP2, time.Hour, 0)
	s.wantSettled(dialogue.Fallback, 0)

	s.commit(func(d *engine.Draft) { d.Raise(feature.Second) })
	s.place(camel.CAP2, time.Hour, 0)
	if seen != 2 || s.state.LiveCalls() != 1 {
		t.Errorf("the service sees level %d", seen)
	}
}

func TestTheDigestFollowsEveryPartOfTheState(t *testing.T) {
	s, seen := busyShard(t), map[uint64]string{}
	note := func(name string, state *engine.State) {
		if other, same := seen[state.Digest()]; same {
			t.Errorf("%s and %s have the same digest", name, other)
		}
		seen[state.Digest()] = name
	}
	note("the state", s.state)
	for name, change := range engine.ChangesToEachPart(slices.Collect(s.state.Sessions(home, nil))[0], "account/"+subscriber) {
		changed := s.state.Clone()
		change(changed)
		note(name, changed)
	}
	if restored := must(restoreFrom(recordsOf(s.state))); restored.Digest() != s.state.Digest() {
		t.Error("a restored state has another digest")
	}
}
