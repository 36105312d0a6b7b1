package tollfree

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
	"scpnode/services/tollfree/internal/pb"
	"scpnode/stack/number"
)

const guarded = `start: {menu: {messages: 1, keys: {1: ask}}, else: bye}
	ask: {pin: {messages: 2, after_mistake: 3, hashes: ` + secretHash + `}, then: in, else: again}
	again: {menu: {messages: 1, keys: {1: ask}}, else: bye}
	in: {connect: 441}` + bye

func TestHashPIN(t *testing.T) {
	salt := [SaltSize]byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}
	if got, err := HashPIN(secret, salt); got != secretHash || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
	for _, pin := range []string{"", "123", "1234567890123", "12 34", "1234#", "1234\n"} {
		if _, err := HashPIN(pin, salt); err == nil {
			t.Errorf("%q was taken for a PIN", pin)
		}
	}
}

func TestOnlyThePINLetsACallerIn(t *testing.T) {
	other, err := HashPIN("0007", [SaltSize]byte{})
	if err != nil {
		t.Fatal(err)
	}
	h := newHarness(t, strings.Replace(file(guarded), secretHash, "["+secretHash+", "+other+"]", 1))
	for event, want := range map[dialogue.Event]string{
		keyed(secret): "connect 441", keyed(secret + "#"): "connect 441", keyed("0007#"): "connect 441",
		keyed(secret + "0"): "ask [3 2]", keyed("8041739"): "ask [3 2]", keyed("7"): "ask [3 2]", keyed("#"): "ask [3 2]",
		keyed(replyPIN): "ask [3 2]", silence: "ask [2]", broken: "ask [1]", played: "release failed",
	} {
		call, _ := h.begin(caller)
		h.tell(call, keyed("1"))
		if got := h.tell(call, event); got != want {
			t.Errorf("%v: got %q, want %q", event, got, want)
		}
	}
}

func TestGuessesAreLimitedForTheWholeCall(t *testing.T) {
	h := newHarness(t, file(guarded))
	call, got := h.begin(caller)
	guesses := 0
	for strings.HasPrefix(got, "ask") {
		if got == "ask [1]" {
			got = h.tell(call, keyed("1"))
		} else {
			got, guesses = h.tell(call, keyed("0000")), guesses+1
		}
	}
	if got != "release barred" || guesses != maxWrongPINs {
		t.Errorf("%q after %d guesses", got, guesses)
	}
}

func TestNothingShowsAPIN(t *testing.T) {
	const guess = "55512399"
	replies := []string{secret, "1", guess, secret} // the first comes too early, at the menu
	h := newHarness(t, file(guarded))
	var shown strings.Builder
	call, _ := h.begin(caller)
	for _, reply := range replies {
		h.tell(call, keyed(number.Digits(reply)))
	}
	h.tell(call, dialogue.Over{})
	for _, encoded := range h.Facts {
		var fact pb.Fact
		if err := proto.Unmarshal(encoded, &fact); err != nil {
			t.Fatal(err)
		}
		fmt.Fprintln(&shown, &fact)
	}

	flow := h.FlowOf(dialled)
	trace, err := flow.Trace(call, Trial{Keys: replies}, monday)
	if err != nil || trace.RoutedTo != "441" || h.Billed.Note != "test: start > ask > in" {
		t.Fatalf("the PIN was not taken: %v, %+v, %+v", err, trace, h.Billed)
	}
	_, errTrial := flow.Trace(call, Trial{Keys: []string{secret + "x"}}, monday)
	_, errFile := parse(strings.Replace(file(guarded), secretHash, secret, 1))
	if errTrial == nil || errFile == nil {
		t.Fatalf("a bad reply gave %v, and a PIN in place of its hash %v", errTrial, errFile)
	}
	if err := json.NewEncoder(&shown).Encode([]any{trace, flow.Graph(), h.Billed, errTrial.Error(), errFile.Error()}); err != nil {
		t.Fatal(err)
	}
	for _, private := range []string{secret, guess, "pin1-"} {
		if strings.Contains(shown.String(), private) {
			t.Errorf("%s is in:\n%s", private, &shown)
		}
	}
}

// BenchmarkPIN is the time for which one guess at one hash holds up a shard's leader.
func BenchmarkPIN(b *testing.B) {
	p := newHarness(b, file(guarded)).FlowOf(dialled).Steps["ask"].PIN
	for b.Loop() {
		p.accepts("0000")
	}
}
