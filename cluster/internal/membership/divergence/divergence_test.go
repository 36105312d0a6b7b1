package divergence

import (
	"testing"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/membership/peers"
	"scpnode/cluster/internal/pb"
)

func TestOnlyAMajorityThatAgreesNamesTheOddReplica(t *testing.T) {
	says := func(agrees ...string) peers.Answer {
		return peers.Answer{Hello: &pb.Hello{Groups: []*pb.ReplicaStatus{{Agrees: agrees, Differs: []string{"a"}}}}}
	}
	voters := []string{"a", "b", "c"}
	for name, c := range map[string]struct {
		answers peers.Answers
		differs []string
		odd     bool
	}{
		"two against one":              {peers.Answers{"b": says("c"), "c": says("b")}, []string{"b", "c"}, true},
		"one against one":              {peers.Answers{"b": says()}, []string{"b"}, false},
		"all three differ":             {peers.Answers{"b": says(), "c": says()}, []string{"b", "c"}, false},
		"a voter and a standby":        {peers.Answers{"b": says("d"), "d": says("b")}, []string{"b", "d"}, false},
		"one has yet to see it itself": {peers.Answers{"b": says("c"), "c": {Hello: &pb.Hello{}}}, []string{"b", "c"}, false},
	} {
		if odd := majorityAgainst(c.answers, "a", 0, c.differs, voters) != nil; odd != c.odd {
			t.Errorf("%s: odd is %v", name, odd)
		}
	}
}

func TestOnlyANodeOfTheFirstReleaseCountsWithoutAStateHash(t *testing.T) {
	g := membership.Shard(0)
	for release, c := range map[string]struct {
		kinds []string
		want  uint64
	}{"the first release": {nil, 9}, "a later release, at any feature level": {[]string{"prepaid"}, 0}} {
		noHash := peers.Answer{Hello: &pb.Hello{Kinds: c.kinds, Groups: []*pb.ReplicaStatus{{Group: uint32(g), Sequence: 9}}}}
		if got := reachedWithout(peers.Answers{"b": noHash, "c": noHash}, "a", g, []string{"a", "b", "c"}); got != c.want {
			t.Errorf("with %s, a majority have reached batch %d, not %d", release, got, c.want)
		}
	}
}
