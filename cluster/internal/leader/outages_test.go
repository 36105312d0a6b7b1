package leader

import (
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
	"scpnode/services/catalog"
)

var noon = time.Date(2027, time.March, 1, 12, 0, 0, 0, time.UTC)

// takeover is one leader's first batch, and what the leader had to go by.
type takeover struct {
	wall  time.Duration   // after noon
	quiet time.Duration   // by its steady clock
	peers []time.Duration // how far their clocks are ahead of its own
	alone bool
}

func (o takeover) commit(t *testing.T, state *engine.State, level feature.Level) {
	t.Helper()
	l := newLeader(state, state.Position().GetLeaderEpoch()+1, o.quiet)
	l.Level, l.Alone = func() feature.Level { return level }, o.alone
	now := engine.Now{Wall: noon.Add(o.wall)}
	l.Hear(&pb.Heartbeat{Node: l.Node, WallTime: now.Wall.UnixMilli()}, now) // which proves nothing
	for i, skew := range o.peers {
		l.Hear(&pb.Heartbeat{Node: string(rune('b' + i)), WallTime: now.Wall.Add(skew).UnixMilli()}, now)
	}
	draft, err := l.Propose(now)
	if err == nil {
		err = state.Apply(draft.Batch())
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnOutageIsMeasuredOnlyByClocksThatAgree(t *testing.T) {
	const outage, ms = 41 * time.Second, time.Millisecond
	agree, differ := []time.Duration{0, maxSkew}, []time.Duration{0, -maxSkew - ms}
	for name, c := range map[string]struct {
		takeovers  []takeover
		passed     time.Duration
		unmeasured uint64
	}{
		"a restart":                      {[]takeover{{peers: agree}, {wall: outage, peers: agree}}, outage, 0},
		"a follower that applied late":   {[]takeover{{peers: agree}, {wall: 400 * ms, quiet: 300 * ms, peers: agree}}, 400 * ms, 0},
		"a single node":                  {[]takeover{{alone: true}, {wall: outage, alone: true}}, outage, 0},
		"the new leader's clock differs": {[]takeover{{peers: agree}, {wall: time.Hour, quiet: outage, peers: differ}}, outage, 1},
		"the old leader's did":           {[]takeover{{peers: differ}, {wall: time.Hour, quiet: outage, peers: agree}}, outage, 1},
		"no other node is heard":         {[]takeover{{peers: agree}, {wall: outage}}, 0, 1},
		"every clock has gone back":      {[]takeover{{peers: agree}, {wall: time.Second, quiet: outage, peers: agree}}, outage, 1},
		"skew does not add up": {[]takeover{
			{peers: agree}, {wall: 700 * ms, quiet: time.Second, peers: agree}, {wall: 2 * time.Second, quiet: time.Second, peers: agree},
		}, 2 * time.Second, 0},
	} {
		state := engine.NewState(catalog.BuiltinKinds())
		for _, o := range c.takeovers {
			o.commit(t, state, feature.Second)
		}
		got := state.Position().GetOutages()
		if passed := state.LogTime().SinceStart() + time.Duration(got.GetLeftOut())*ms; passed != c.passed || got.GetUnmeasured() != c.unmeasured {
			t.Errorf("%s: %v have passed, with %d outages unmeasured; want %v with %d", name, passed, got.GetUnmeasured(), c.passed, c.unmeasured)
		}
	}
}

func TestTheFirstLevelLogsNoOutage(t *testing.T) {
	state := engine.NewState(catalog.BuiltinKinds())
	takeover{alone: true}.commit(t, state, feature.First)
	takeover{wall: time.Hour, quiet: time.Hour, alone: true}.commit(t, state, feature.First)
	if got := state.Position().GetOutages(); got != nil {
		t.Errorf("the log has %v", got)
	}
}

func TestASlowHeartbeatIsNotTakenForAWrongClock(t *testing.T) {
	l := newLeader(engine.NewState(catalog.BuiltinKinds()), 1, 0)
	for _, step := range []struct {
		at, behind time.Duration
		agree      bool
	}{{0, 0, true}, {Lease + 1, time.Second, true}, {2*Lease + 2, time.Second, false}, {2*Lease + 3, 0, true}} {
		now := engine.Now{Steady: step.at, Wall: noon.Add(step.at)}
		l.Hear(&pb.Heartbeat{Node: "b", WallTime: now.Wall.Add(-step.behind).UnixMilli()}, now)
		if l.clocksAgree(now) != step.agree {
			t.Errorf("at %v the clocks should agree: %v", step.at, step.agree)
		}
	}
}
