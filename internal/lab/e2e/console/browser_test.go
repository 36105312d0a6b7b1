package console

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
)

const wide, narrow = 1360, 390

// tab is a page in headless Chromium. Its test fails on any script error, and on anything that the policy blocks.
type tab struct {
	t   *testing.T
	ctx context.Context
	// faults returns those since it was last called.
	faults func() []string
}

func openTab(t *testing.T, url string) tab {
	testkit.Long(t)
	ctx, stop := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testkit.Program(t, "chromium")), chromedp.NoSandbox, chromedp.DisableGPU, chromedp.WSURLReadTimeout(3*time.Minute),
		chromedp.Flag("disable-lcd-text", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))...)
	ctx, closeTab := chromedp.NewContext(ctx)

	var mu sync.Mutex
	var faults []string
	err := chromedp.Listen(ctx, func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch e := event.(type) {
		case *runtime.EventExceptionThrown:
			faults = append(faults, fmt.Sprintf("%s:%d: %+v", e.ExceptionDetails.URL, e.ExceptionDetails.LineNumber+1, e.ExceptionDetails.Exception))
		case *log.EventEntryAdded:
			// The browser also logs each refusal by the API, and the pages are meant to meet some.
			if e.Entry.Level == "error" && !strings.Contains(e.Entry.URL, "/v1/") {
				faults = append(faults, e.Entry.Text+" "+e.Entry.URL)
			}
		}
	})
	p := tab{t, ctx, func() (taken []string) {
		mu.Lock()
		defer mu.Unlock()
		taken, faults = faults, nil
		return taken
	}}
	t.Cleanup(func() {
		closeTab()
		stop()
		for _, fault := range p.faults() {
			t.Errorf("in the browser: %s", fault)
		}
	})
	p.check(err)
	p.run(chromedp.EmulateViewport(wide, 700), chromedp.Navigate(url))
	return p
}

func (p tab) check(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

func (p tab) run(actions ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	p.check(chromedp.Do(p.ctx, actions...))
}

// script fills a script's verbs with its arguments as literals.
func script(format string, arguments ...string) string {
	var literals []any
	for _, a := range arguments {
		literal, _ := json.Marshal(a) // a string always can be
		literals = append(literals, literal)
	}
	return fmt.Sprintf(format, literals...)
}

func (p tab) eval(format string, arguments ...string) string {
	p.t.Helper()
	text, err := chromedp.Run(p.ctx, chromedp.Evaluate[string]("String("+script(format, arguments...)+")"))
	p.check(err)
	return text
}

// await waits until an expression is true.
func (p tab) await(format string, arguments ...string) {
	p.t.Helper()
	err := devcluster.Await(p.ctx, func() error {
		if met, err := chromedp.Run(p.ctx, chromedp.Evaluate[bool]("Boolean("+script(format, arguments...)+")")); err != nil || met {
			return err
		}
		return fmt.Errorf("%s is not so", script(format, arguments...))
	})
	if err != nil {
		p.t.Fatalf("%v, on this page:\n%s", err, p.eval("document.body.innerText"))
	}
}

// see waits until some element that matches a selector shows a text.
func (p tab) see(selector, text string) {
	p.t.Helper()
	p.await("[...document.querySelectorAll(%s)].some((e) => (e.innerText ?? e.textContent).includes(%s))", selector, text)
}

func (p tab) focus(selector string) {
	p.t.Helper()
	p.await("document.querySelector(%s)", selector)
	p.eval("document.querySelector(%s).focus()", selector)
}

func (p tab) press(keys string) {
	p.t.Helper()
	p.run(chromedp.KeyEvent(keys))
}

// enter replaces the text of a field, and presses Enter in it.
func (p tab) enter(name, text string) {
	p.t.Helper()
	p.focus("[name=" + name + "]")
	p.eval("document.activeElement.value = %s", text)
	p.press(kb.Enter)
}

func (p tab) visit(page, shows string) {
	p.t.Helper()
	p.eval("location.hash = %s", "#/"+page)
	p.see("main", shows)
}

// look checks that the page fits a telephone's screen, and with -shots saves it wide, dark and narrow.
func (p tab) look(name string) {
	p.t.Helper()
	p.await("!/Loading…|Searching…/.test(document.body.innerText)")
	shoot := func(suffix, scheme string) {
		if *shots == "" {
			return
		}
		_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		p.check(err)
		picture, err := chromedp.Run(p.ctx, chromedp.FullScreenshot(100))
		p.check(err)
		p.check(os.WriteFile(filepath.Join(*shots, name+suffix+".png"), picture, 0o600))
	}
	shoot("", "light")
	shoot("-dark", "dark")
	p.run(chromedp.EmulateViewport(narrow, 700))
	shoot("-narrow", "light")
	const overflow = `[document.documentElement, ...document.querySelectorAll(".panel")].some((e) => e.scrollWidth > e.clientWidth + 1)`
	if p.eval(overflow) != "false" {
		p.t.Errorf("the page %s does not fit in %d pixels", name, narrow)
	}
	p.run(chromedp.EmulateViewport(wide, 700))
}
