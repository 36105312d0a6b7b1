package console

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"scpnode/cluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
)

// findCall uses the keyboard alone.
func findCall(t *testing.T, p tab, c crossing) {
	// As one event, the way that a keyboard sends it. KeyEvent would send the character even if the page took the key.
	_, err := chromedp.Call(p.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Key: "/", Text: "/"})
	p.check(err)
	p.see("main", "caller hung up")
	p.look("calls")
	p.press("900123" + kb.Enter)
	p.see(".foot", "2 calls")
	for tabs := 0; p.eval(`document.activeElement.matches("tbody a")`) != "true"; tabs++ {
		p.press(kb.Tab)
		if tabs > 40 {
			t.Fatal("Tab does not reach the calls")
		}
	}
	p.press(kb.ArrowDown + kb.ArrowUp + kb.Enter)
	p.see("h1", "Call "+c.Record.ID)
	p.see(".leader_change", "took over from "+c.killed.ID)
	p.see(".edge_change", "the switch now comes by")
	p.see(".facts", "0.75")
	p.see(".inspector", "serviceKey: 1")
	p.look("call")
	p.see(".inspector", "serviceKey: 1")
	p.focus(".ladder tbody [tabindex='0']")
	p.press(kb.ArrowDown + kb.ArrowDown)
	p.see(".inspector", "maxCallPeriodDuration: 300")
	p.press(kb.Escape)
	p.see(".inspector", "Choose a message")
}

func download(t *testing.T, b testbed, p tab, c crossing) {
	dir := t.TempDir()
	_, err := chromedp.Call(p.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: dir})
	p.check(err)
	p.focus("main .heading button")
	p.press(kb.Enter)
	path := filepath.Join(dir, "call-"+c.Record.ID+".pcap")
	want, err := b.Client().CallPcap(t.Context(), b.id(c.Record))
	b.Check(err)
	b.Await(func() error {
		got, err := os.ReadFile(path)
		if err == nil && !bytes.Equal(got, want) {
			err = os.ErrInvalid
		}
		return err
	})
	var operations, hosts []string
	for i, frame := range testkit.TsharkFile(t, path) {
		if faults := frame.Faults(); len(faults) > 0 {
			t.Errorf("tshark finds fault with frame %d: %v", i+1, faults)
		}
		operations, hosts = append(operations, frame["camel.local"]...), append(hosts, frame["ip.src"]...)
	}
	if got := strings.Join(operations, " "); !strings.HasPrefix(got, "0 23 35 31 24 36 35 36 35 36") || !slices.Contains(hosts, "127.0.0.3") {
		t.Errorf("tshark read the operations %s, from %v", got, hosts)
	}
}

func followLiveCall(t *testing.T, b testbed, p tab) {
	p.visit("call?id="+b.newest(t, keyer, cluster.CallEnded).Record.ID, "result(•)")
	p.eval(`[...document.querySelectorAll(".received")].at(-1).click()`)
	p.see(".inspector", "The keys that the caller pressed are not kept")
	p.look("call-with-a-pin")

	const caller = "447700900001"
	call := b.sw.Lockstep(t.Context(), []sim.Script{rig.Call(caller, 10*time.Second)})
	p.visit("call?id="+b.newest(t, caller, cluster.CallLive).Record.ID, "granted 30s")
	p.see(".heading", "live")
	call.Finish()
	p.see(".heading", "caller hung up")
	p.see(".ladder", "charged 0.10")
}
