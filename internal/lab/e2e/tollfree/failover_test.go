package tollfree

import (
	"bytes"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// Each call is held in mid-flow, and all go on after one kill.
var survivors = map[string]struct {
	script sim.Script
	op     camel.Opcode
	nth    int
	want   outcome
	note   string
}{
	"a hunt at its second destination": {
		sim.Script{ServiceKey: inside, Called: hunt, Attempts: attempts(sim.Busy, sim.NoAnswer)}, camel.OpConnect, 2,
		outcome{Tried: digits(first, second, third)}, "hunt: start",
	},
	"a menu at its second try": {
		sim.Script{ServiceKey: inside, Called: menu, Keys: digits("7", "", "1")}, camel.OpPromptAndCollectUserInformation, 2,
		outcome{Tried: digits(first), Heard: []uint32{100, 110, 112, 110, 111, 110}}, "menu: start > menu > sales",
	},
	"a PIN at its last try": {
		sim.Script{ServiceKey: inside, Called: menu, Keys: digits("#", "1111#", "2222#", pin)}, camel.OpPromptAndCollectUserInformation, 3,
		outcome{Heard: []uint32{100, 110, 120, 120}, Cause: number.CauseCallRejected}, "menu: start > menu > staff > refuse",
	},
	"an outside resource that has yet to call in": {
		sim.Script{ServiceKey: outside, Called: menu, Keys: digits("1")}, camel.OpEstablishTemporaryConnection, 1,
		outcome{Tried: digits(first), Heard: []uint32{100, 110}}, "menu: start > menu > sales",
	},
	"an announcement on an outside resource": {
		sim.Script{ServiceKey: outside, Called: menu, Keys: digits("#", pin+"#")}, camel.OpPlayAnnouncement, 1,
		outcome{Tried: digits(desk), Heard: []uint32{100, 110, 120}}, "menu: start > menu > staff > desk",
	},
}

func TestFailover(t *testing.T) {
	testkit.Long(t)
	n := start(t, devcluster.Options{Catalog: catalog})
	finish, notes := map[string]func() outcome{}, map[services.Number]string{}
	for name, c := range survivors {
		c.script.Calling = number.Digits(fmt.Sprint(447700900200 + len(finish)))
		finish[name], notes[services.Number(c.script.Calling)] = n.hold(t, c.script, c.op, c.nth), c.note
	}
	counted, connected := sim.Script{ServiceKey: inside, Called: oneLine}, outcome{Tried: digits(desk), Heard: []uint32{100}}
	finishCounted := n.hold(t, counted, camel.OpConnect, 1)

	n.KillLeader()
	n.Check(n.AwaitLinks(t.Context(), 2))

	for name, c := range survivors {
		t.Run(name, func(t *testing.T) { expect(t, finish[name](), c.want) })
	}
	t.Run("a limit", func(t *testing.T) {
		n.Check(n.AwaitReady(t.Context()))
		expect(t, n.place(t, counted, sim.Play{}), outcome{Cause: number.CauseUserBusy})
		expect(t, finishCounted(), connected)
		n.Check(n.AwaitIdle(t.Context()))
		expect(t, n.place(t, counted, sim.Play{}), connected)
	})
	t.Run("each call has one CDR, with its whole path", func(*testing.T) { n.Await(func() error { return n.checkNotes(t, notes) }) })
	t.Run("no PIN is on disk", func(t *testing.T) { checkDisk(t, n.Dir) })

	t.Run("a path that needs no rows needs no quorum", func(t *testing.T) {
		n.KillLeader()
		n.Check(n.AwaitLinks(t.Context(), 1))
		expect(t, n.place(t, sim.Script{ServiceKey: inside, Called: direct}, sim.Play{}), outcome{Tried: digits("442079460005")})
		expect(t, n.place(t, sim.Script{ServiceKey: inside, Called: direct, Calling: desk}, sim.Play{}), outcome{Cause: number.CauseCallRejected})
	})
}

func (n network) checkNotes(t *testing.T, want map[services.Number]string) error {
	cdrs, err := n.Client().AllCDRs(t.Context())
	got := map[services.Number]string{}
	for _, cdr := range cdrs {
		if want[cdr.Calling] != "" {
			got[cdr.Calling] += cdr.Note
		}
	}
	if err == nil && !maps.Equal(got, want) {
		err = fmt.Errorf("the notes are %q, want %q", got, want)
	}
	return err
}

// checkDisk searches every node's Raft log, history and text log. A dialled number, which is there in both
// forms, shows that the search can find things.
func checkDisk(t *testing.T, dir string) {
	var all []byte
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		content, err := os.ReadFile(path)
		all = append(all, content...)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[number.Digits]bool{menu: true, pin: false} {
		var packed []byte
		for i := 0; i < len(text); i += 2 {
			packed = append(packed, text[i]&0xf|text[i+1]<<4)
		}
		if asText, asBCD := bytes.Contains(all, []byte(text)), bytes.Contains(all, packed); asText != want || asBCD != want {
			t.Errorf("%s is on disk as text: %v; as BCD: %v", text, asText, asBCD)
		}
	}
}
