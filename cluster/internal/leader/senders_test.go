package leader

import (
	"slices"
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
	"scpnode/services/catalog"
)

// pass commits whatever the leader proposes for a time, once a second.
func pass(t *testing.T, l *Leader, now *engine.Now, d time.Duration, each func()) {
	t.Helper()
	for until := now.Steady + d; now.Steady < until; now.Steady += time.Second {
		each()
		batch, err := l.Propose(*now)
		if batch != nil {
			err = l.committed.Apply(batch.Batch())
			l.Committed(*now)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestAFormerMembersInputSequencesAreDropped(t *testing.T) {
	l, now, member, level := newLeader(engine.NewState(catalog.BuiltinKinds()), 1, 0), &engine.Now{}, true, feature.First
	l.IsMember, l.Level = func(string) bool { return member }, func() feature.Level { return level }
	l.Submit(inputs(1, 3), *now)
	want := func(when string, senders ...string) {
		t.Helper()
		if got := l.committed.Senders(); !slices.Equal(got, senders) {
			t.Fatalf("%s, the shard remembers %v", when, got)
		}
	}
	member = false
	pass(t, l, now, 2*forgetAfter, func() {})
	want("at the first level", "b")

	member, level = true, feature.Second
	pass(t, l, now, 2*forgetAfter, func() {})
	want("while it is a member", "b")

	member = false
	pass(t, l, now, 2*forgetAfter, func() { l.Hear(&pb.Heartbeat{Node: "b", Incarnation: 1}, *now) })
	want("while it is heard", "b")

	pass(t, l, now, 2*forgetAfter, func() {})
	want("once it is gone")

	l.Submit(inputs(1, 3), *now)
	pass(t, l, now, time.Minute, func() {})
	want("after it has sent its old inputs again")
}
