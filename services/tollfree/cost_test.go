package tollfree

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"scpnode/services"
)

func TestATraceDoesNotRepeatALongListAtEachVisit(t *testing.T) {
	areas := []string{"44"}
	for i := range 5000 {
		areas = append(areas, fmt.Sprint(3300000+i))
	}
	settings, err := parse(file(fmt.Sprintf(`
		start: {choose: [{area: [%s], then: ask}], else: bye}
		ask: {menu: {messages: 1, keys: {1: start}}, else: bye}
		bye: {release: completed}`, strings.Join(areas, ","))))
	if err != nil {
		t.Fatal(err)
	}
	trial := Trial{Keys: slices.Repeat([]string{"1"}, maxVisits)}
	trace, err := settings.FlowOf(dialled).Trace(services.Call{Calling: caller, Called: dialled}, trial, monday)
	if err != nil {
		t.Fatal(err)
	}
	if size := len(fmt.Sprint(trace)); len(trace.Hops) != maxVisits || size > 100<<10 {
		t.Errorf("the trace has %d hops and %d KiB", len(trace.Hops), size>>10)
	}
	if edge := trace.Hops[0].Edge; !strings.HasSuffix(edge, " 3300098 and 4901 more") {
		t.Errorf("the first edge ends in %q", edge[len(edge)-30:])
	}
}
