package script

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/pin"
	"scpnode/stack/camel"
)

var (
	silence = dialogue.PromptFailed{Failure: dialogue.NoInput}
	noSRFs  = dialogue.PromptFailed{Failure: dialogue.NoResource}
)

func hashOf(t *testing.T, digits string) string {
	t.Helper()
	hash, err := pin.NewHash(digits, [pin.SaltSize]byte{1})
	if err != nil {
		t.Fatal(err)
	}
	return hash
}

func TestPromptsTakeTheirOptions(t *testing.T) {
	one, hash := dialogue.Play{Messages: []uint32{1}}, hashOf(t, "4711")
	for line, wanted := range map[string]dialogue.Instruction{
		`play([1, "2"], repeat=2, language=3, duration=9, interval=1)`: dialogue.Play{
			Messages: []uint32{1, 2}, Repeat: 2, Language: 3, Duration: 9 * time.Second, Interval: time.Second,
		},
		`play(1, say=[7, "0123", "9.70", now().time, now().date])`: dialogue.Play{Messages: []uint32{1}, Parts: []camel.VariablePart{
			services.SayCount(7), services.SayDigits("0123"), {Price: "00000970"}, {Time: "1200"}, {Date: "20300701"},
		}},
		`collect(1)`:           dialogue.Collect{Prompt: one, Min: 1, Max: 1},
		`collect(1, digits=4)`: dialogue.Collect{Prompt: one, Min: 4, Max: 4},
		`collect(1, 12, end_key="#", cancel_key="*", wait=5, interruptible=False)`: dialogue.Collect{
			Prompt: one, Min: 1, Max: 13, EndKey: "#", CancelKey: "*", FirstDigitWait: 5 * time.Second, NextDigitWait: 5 * time.Second, Uninterruptible: true,
		},
		`check_pin(1, "` + hash + `")`:           dialogue.Collect{Prompt: one, Max: 13, EndKey: "#"},
		`check_pin(1, "` + hash + `", digits=4)`: dialogue.Collect{Prompt: one, Min: 4, Max: 4},
	} {
		r := newRig(t, line)
		r.want(r.start(), wanted)
	}
}

func TestWhatPromptsReturn(t *testing.T) {
	checkPIN := fmt.Sprintf(`check_pin(1, [%q, %q])`, hashOf(t, "4711"), hashOf(t, "90210"))
	for _, test := range []struct {
		prompt string
		event  dialogue.Event
		wanted string
	}{
		{`play(1)`, dialogue.Played{}, "True"},
		{`play(1)`, noSRFs, "False"},
		{`collect(1)`, dialogue.Collected{Digits: "#"}, `"#"`},
		{`collect(1, 4, end_key="#")`, dialogue.Collected{Digits: "012#"}, `"012"`},
		{`collect(1)`, silence, `""`},
		{`collect(1)`, noSRFs, "None"},
		{checkPIN, dialogue.Collected{Digits: "90210#"}, "True"},
		{checkPIN, dialogue.Collected{Digits: "4712"}, "False"},
		{checkPIN, silence, "False"},
		{checkPIN, noSRFs, "None"},
	} {
		r := newRig(t, `result = `+test.prompt, `play(9)`, `note(repr(result))`)
		r.start()
		r.tell(test.event)
		r.tell(dialogue.Played{})
		want(t, r.end(), test.wanted)
	}
}

func TestInCAP1PromptsFailWithinOneRun(t *testing.T) {
	r := newRig(t, `results = [play(1), collect(2)]`, `attempt()`, `note(results)`)
	r.variant = camel.CAP1
	r.want(r.start(), dialogue.Connect{Watch: dialogue.UntilAnswer})
	r.tell(dialogue.Answered{})
	want(t, r.end(), "[False, None]")
}

func TestAPINIsNeverStored(t *testing.T) {
	r := newRig(t, `while not check_pin(1, "`+hashOf(t, "86420975")+`"):`, `  pass`, `play(2)`)
	r.start()
	r.keys("97531864#")
	r.want(r.keys("86420975#"), dialogue.Play{Messages: []uint32{2}})
	stored := append(bytes.Join(r.Facts, nil), r.Rows[progressKey(r.call.ID)]...)
	for _, secret := range []string{"86420975", "97531864", pin.Prefix} {
		if bytes.Contains(stored, []byte(secret)) {
			t.Errorf("%s is stored", secret)
		}
	}

	r.start()
	for range maxPINChecks - 1 {
		r.keys("1111")
	}
	r.want(r.keys("1111"), fallback)
	wantIn(t, r.end(), "at most 10 PINs")
}

func TestCollectedDigitsStayOutOfTracesErrorsAndCDRs(t *testing.T) {
	for _, line := range []string{
		`pass`, `{}[keyed]`, `{}[keyed[1:]]`, `int(keyed + "x")`, `[][int(keyed)]`, `fail("bad", keyed)`, `getattr(call, "a" + keyed)`,
		`lookup("codes", keyed)`, `lookup(keyed, "a")`, `remember(keyed, keyed)`, `recall(keyed)`, `count("a", int(keyed))`,
		`connect(keyed + "x")`, `release(keyed)`, `release(int(keyed))`, `now(keyed)`, `play(keyed)`, `play(1, say=[keyed])`,
		`play(1, **{keyed: 1})`, `http_get("crm", "/" + keyed, {"q": keyed})`, `http_get("a" + keyed)`, `"x" * int(keyed + "00")`,
	} {
		r := newRig(t, `keyed = collect(1, 6)`, `play(2)`, line)
		r.start()
		r.keys("864209")
		r.tell(dialogue.Played{})
		if shown := fmt.Sprint(r.end(), r.trace(), r.Warnings); strings.Contains(shown, "6420") {
			t.Errorf("%s shows the digits: %s", line, shown)
		}
	}
}

func TestHashesStayOutOfErrorsAndRedactedCatalogs(t *testing.T) {
	hash := hashOf(t, "4711")
	r := newRig(t, `{}["`+hash+`"]`)
	want(t, r.once(), `failed: line 2: key "pin1-hidden" not in dict`)

	redacted := &Settings{Source: HidePINs(r.settings.Source)}
	want(t, redacted.Source, mainOf(`{}["pin1-hidden"]`))
	_, err := redacted.Check()
	wantIn(t, fmt.Sprint(err), "line 2: this is not the hash of a PIN")
}
