package simrun

import "testing"

func TestAListenerOnEveryInterfaceIsDialledAtItsNode(t *testing.T) {
	for listener, want := range map[string]string{"[::]:2905": "scp1:2905", "0.0.0.0:2905": "scp1:2905", "10.0.1.1:2905": "10.0.1.1:2905"} {
		if got := reachable(listener, "https://scp1:7003"); got != want {
			t.Errorf("%s is dialled at %s", listener, got)
		}
	}
}
