package script

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"go.starlark.net/starlark"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/pin"
	"scpnode/services/script/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

const (
	keypad = "0123456789*#"
	// These are CAP's bounds.
	maxMessages, maxParts, maxRepeat, maxCollected = 16, 5, 127, 30
	maxKeyWait                                     = 127 * time.Second
	// maxPINChecks bounds a caller's guesses.
	maxPINChecks = 10
)

func (r *run) play(a *arguments) (starlark.Value, error) {
	play := a.announcement()
	if a.err != nil {
		return nil, a.err
	}
	return valueOf(r.prompt(pb.Step_PLAY, play, play.Messages, func(event dialogue.Event) (*pb.Result, string) {
		if _, played := event.(dialogue.Played); played {
			return truthResult(true), "is complete"
		}
		return truthResult(false), noSRF
	}))
}

func (r *run) collect(a *arguments) (starlark.Value, error) {
	c := a.question()
	c.EndKey, c.CancelKey = a.key("end_key"), a.key("cancel_key")
	ends := int64(len(c.EndKey)) // the end key counts as a digit
	most := a.number("digits", 1, 1, maxCollected-ends)
	least := most
	if ends > 0 {
		least = 1
	}
	c.Min, c.Max = uint8(a.number("min_digits", least, 1, most)), uint8(most+ends)
	if a.err != nil {
		return nil, a.err
	}
	result, err := r.prompt(pb.Step_COLLECT, c, c.Prompt.Messages, func(event dialogue.Event) (*pb.Result, string) {
		keyed, reached := keysOf(event)
		digits := strings.TrimSuffix(string(keyed), string(c.EndKey))
		switch {
		case !reached:
			return &pb.Result{}, noSRF
		case digits == "":
			return textResult(""), noInput
		default:
			return textResult(digits), "got digits"
		}
	})
	r.hasDigits = r.hasDigits || len(result.GetValue().GetText()) > 0
	return valueOf(result, err)
}

// checkPIN journals only its verdict. A run finishes at most one wait, so it hashes the keys of at most one check.
func (r *run) checkPIN(a *arguments) (starlark.Value, error) {
	c, hashes := a.question(), a.hashes()
	c.Min = uint8(a.number("digits", 0, pin.MinDigits, pin.MaxDigits))
	c.Max = c.Min
	if c.Min == 0 {
		c.Max, c.EndKey = pin.MaxDigits+1, pin.EndKey
	}
	r.pinChecks++
	if r.pinChecks > maxPINChecks {
		a.failf("a script may check at most %d PINs in a call", maxPINChecks)
	}
	if a.err != nil {
		return nil, a.err
	}
	return valueOf(r.prompt(pb.Step_CHECK_PIN, c, c.Prompt.Messages, func(event dialogue.Event) (*pb.Result, string) {
		switch keyed, reached := keysOf(event); {
		case !reached:
			return &pb.Result{}, noSRF
		case keyed == "":
			return truthResult(false), noInput
		case pin.Matches(hashes, keyed):
			return truthResult(true), "got the right PIN"
		default:
			return truthResult(false), "got a wrong PIN"
		}
	}))
}

// The trace's words for a prompt that failed.
const noSRF, noInput = "had no SRF", "got no input"

// prompt waits for an announcement or the caller's keys. read gives the event's result, and words for the trace.
func (r *run) prompt(step pb.Step, instruction dialogue.Instruction, messages []uint32, read func(dialogue.Event) (*pb.Result, string)) (*pb.Result, error) {
	finish := func(event dialogue.Event) *pb.Result {
		result, words := read(event)
		r.traceStep(words)
		return result
	}
	// In CAP 1 the prompt would fail within this decision, and each failure would cost another run.
	if !r.call.Setup.Variant.Has(camel.OpPlayAnnouncement) && !r.answered {
		return r.step(step, func() (*pb.Result, error) { return finish(dialogue.PromptFailed{Failure: dialogue.NoResource}), nil })
	}
	begin := func() (dialogue.Instruction, error) {
		r.traceStep(r.shown(strings.Trim(fmt.Sprint(messages), "[]")))
		return instruction, nil
	}
	return r.wait(step, begin, func() *pb.Result { return finish(r.event) })
}

// keysOf returns what the caller keyed, and whether the SRF could ask.
func keysOf(event dialogue.Event) (keyed number.Digits, reached bool) {
	switch e := event.(type) {
	case dialogue.Collected:
		return e.Digits, true
	case dialogue.PromptFailed:
		return "", e.Failure == dialogue.NoInput
	default:
		return "", false
	}
}

func (a *arguments) question() dialogue.Collect {
	wait := a.seconds("wait", maxKeyWait)
	return dialogue.Collect{Prompt: a.announcement(), FirstDigitWait: wait, NextDigitWait: wait, Uninterruptible: !a.truth("interruptible", true)}
}

func (a *arguments) announcement() dialogue.Play {
	play := dialogue.Play{
		Repeat: uint8(a.number("repeat", 0, 1, maxRepeat)), Language: uint32(a.number("language", 0, 0, math.MaxInt32)),
		Duration: a.seconds("duration", time.Hour), Interval: a.seconds("interval", time.Hour),
	}
	for _, v := range a.list("message", maxMessages) {
		play.Messages = append(play.Messages, a.recording(v))
	}
	for _, v := range a.list("say", maxParts) {
		play.Parts = append(play.Parts, a.part(v))
	}
	switch {
	case play.Interval > 0 && play.Repeat < 2:
		a.failf("interval is the pause between repetitions, so it needs a repeat of 2 or more")
	case len(play.Parts) > 0 && len(play.Messages) > 1:
		a.failf("say fills the gaps of one recording, so message cannot be a list")
	}
	return play
}

// recording also takes a string of digits, as a table gives it.
func (a *arguments) recording(v starlark.Value) uint32 {
	if text, isString := v.(starlark.String); isString && len(text) <= maxTextBytes {
		if n, err := strconv.ParseUint(string(text), 10, 31); err == nil {
			return uint32(n)
		}
	}
	return uint32(a.numberIn(v, "message", 0, math.MaxInt32))
}

var spokenDigits = regexp.MustCompile(fmt.Sprintf(`^[0-9*#]{1,%d}$`, maxCollected))

// part reads one variable part of an announcement, whose form says how it is spoken.
func (a *arguments) part(v starlark.Value) camel.VariablePart {
	text, isString := starlark.AsString(v)
	if !isString {
		return services.SayCount(a.numberIn(v, "a number to say", 0, math.MaxInt32))
	}
	text = text[:min(len(text), maxCollected+1)]
	if spokenDigits.MatchString(text) {
		return services.SayDigits(number.Digits(text))
	}
	if clock, err := time.Parse("15:04", text); err == nil {
		return services.SayTime(clock)
	}
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		return services.SayDate(day)
	}
	price, err := services.ParseMoney(text)
	if err != nil || price < 0 {
		a.failf(`say takes an int, or digits, a price, a time or a date such as "0123", "9.70", "18:30" or "2030-12-31"`)
	}
	return services.SayMoney(price)
}

func (a *arguments) key(name string) number.Keys {
	key := a.text(name)
	if len(key) > 1 || !strings.Contains(keypad, key) {
		a.failf(`%s must be one digit, "*" or "#"`, name)
		return ""
	}
	return number.Keys(key)
}

func (a *arguments) hashes() (hashes []pin.Hash) {
	for _, v := range a.list("hashes", pin.MaxHashes) {
		text, _ := starlark.AsString(v)
		var hash pin.Hash
		if err := hash.UnmarshalText([]byte(text[:min(len(text), maxTextBytes)])); err != nil {
			a.failf("hashes: %v", err)
		}
		hashes = append(hashes, hash)
	}
	return hashes
}
