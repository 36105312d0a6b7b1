package registry

import (
	"maps"
	"testing"

	"scpnode/cluster/internal/pb"
)

func TestEditsOfOnePartPushOutOnlyTheirOwnVersions(t *testing.T) {
	var versions []*pb.CatalogVersion
	var last uint64
	add := func(count int, part string) {
		for range count {
			last++
			versions = trimVersions(append(versions, &pb.CatalogVersion{Version: last, Part: part}))
		}
	}
	want := func(counts map[string]int, oldest uint64) {
		t.Helper()
		got := map[string]int{}
		for _, v := range versions {
			got[v.GetPart()]++
		}
		first, newest := versions[0].GetVersion(), versions[len(versions)-1].GetVersion()
		if !maps.Equal(got, counts) || first != oldest || newest != last {
			t.Errorf("kept %v from %d to %d, want %v from %d to %d", got, first, newest, counts, oldest, last)
		}
	}
	add(101, "")
	want(map[string]int{"": 100}, 2)
	add(5, "quiet")
	add(1000, "busy")
	want(map[string]int{"": 100, "quiet": 5, "busy": 95}, 2)
	add(1, "new")
	add(1, "")
	want(map[string]int{"": 100, "quiet": 5, "busy": 94, "new": 1}, 3)
}
