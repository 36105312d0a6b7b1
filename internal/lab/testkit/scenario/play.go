package scenario

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/diameter"
)

// correlationName stands for digits that the SCP chooses. Its first use learns them.
const correlationName = "$correlation"

// player is a run in progress.
type player struct {
	Run
	world       World
	ends        [Parties]*end
	begun       uint32 // dialogues
	correlation string
	// drift is what a late run has cost beyond the price in the file.
	drift services.Money
}

// Play takes a world through the run, and returns the first way in which it departs from the file.
func (r Run) Play(w World) error {
	p := &player{Run: r, world: w, ends: [Parties]*end{newEnd(r.Variant, camel.Generic, 0), newEnd(r.Variant, camel.Resource, 0)}}
	if r.credit != nil {
		w.Fund(*r.credit)
	}
	var recorded, balanced bool
	for _, l := range r.steps() {
		if err := p.step(l.text); err != nil {
			return fmt.Errorf("%s:%d: %w", r.Name, l.number, err)
		}
		recorded, balanced = recorded || strings.HasPrefix(l.text, "cdr "), recorded && strings.HasPrefix(l.text, "balance ")
	}
	if !recorded || r.credit != nil && !balanced {
		return fmt.Errorf("%s: it must end with the CDR, and then the balance if it has credit", r.Name)
	}
	if err := w.Unread(true); err != nil {
		return fmt.Errorf("%s: at the end: %w", r.Name, err)
	}
	return nil
}

func (p *player) step(text string) error {
	if p.correlation != "" {
		text = strings.ReplaceAll(text, correlationName, p.correlation)
	}
	word, rest, _ := strings.Cut(text, " ")
	switch {
	case word == ">":
		return p.expect(Switch, text)
	case strings.HasPrefix(text, "resource > "):
		return p.expect(Resource, rest)
	case strings.HasPrefix(text, "ocs > "):
		return p.expectRequest(rest)
	}
	if err := p.world.Unread(false); err != nil {
		return err
	}
	switch word {
	case "<":
		return p.send(Switch, text)
	case "resource":
		return p.send(Resource, rest)
	case "ocs":
		return p.answer(rest)
	case "returned":
		p.world.Return()
		return compare(word, text)
	case "wait":
		d, err := time.ParseDuration(rest)
		if err != nil {
			return err
		}
		return p.world.Wait(d)
	case "cdr":
		return p.expectRecord(text)
	case "balance":
		return p.expectBalance(text)
	}
	return fmt.Errorf("%q is not <, >, resource, ocs, returned, wait, cdr or balance", word)
}

func compare(got, want string) error {
	if got != want {
		return fmt.Errorf("\n got %s\nwant %s", got, want)
	}
	return nil
}

func (p *player) send(from Party, text string) error {
	if strings.HasPrefix(text, "< Begin") {
		p.begun++
		p.ends[from] = newEnd(p.Variant, p.ends[from].role, p.begun<<24|p.Serial)
		p.ends[from].markNatures = p.markNatures
	}
	m, err := p.ends[from].compose(text)
	if err == nil {
		p.world.Send(from, m)
	}
	return err
}

func (p *player) expect(at Party, want string) error {
	m, came := p.world.Receive(at)
	if !came {
		return compare("nothing", want)
	}
	got := p.ends[at].write(true, m)
	pattern := strings.Replace(regexp.QuoteMeta(want), regexp.QuoteMeta(correlationName), `(\d+)`, 1)
	if match := regexp.MustCompile(pattern).FindStringSubmatch(got); len(match) > 1 {
		p.correlation, want = match[1], strings.Replace(want, correlationName, match[1], 1)
	}
	return errors.Join(compare(got, want), p.ends[at].receive(m))
}

func (p *player) expectRequest(want string) error {
	switch r, came := p.world.Request(); {
	case !came:
		return compare("nothing", want)
	case r.Type == diameter.Initial:
		return compare("> initial", want)
	case strings.Contains(want, " cause="):
		return p.compareSeconds(fmt.Sprintf("> %v(used=%ds cause=%d)", r.Type, r.Used, r.Cause), want)
	default:
		return p.compareSeconds(fmt.Sprintf("> %v(used=%ds)", r.Type, r.Used), want)
	}
}

var answerPattern = regexp.MustCompile(`^< (\d{4})(?:\((?:inner=(\d{4}) ?)?(?:granted=(\d+)s( final)?)?\))?$`)

func (p *player) answer(text string) error {
	match := answerPattern.FindStringSubmatch(text)
	if match == nil {
		return errors.New(`the charging server answers with such as "< 4012", "< 2001(inner=4012)" or "< 2001(granted=30s final)"`)
	}
	p.world.Answer(diameter.Answer{
		Origin: Server, Result: diameter.Result(count(match[1])), Inner: diameter.Result(count(match[2])),
		Granted: count(match[3]), Final: match[4] != "",
	})
	return nil
}

// Server is the OCS that the catalog names.
var Server = diameter.Identity{Host: "ocs.example.net", Realm: "example.net"}
