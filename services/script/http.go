package script

import (
	"bytes"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"

	"go.starlark.net/lib/json"
	"go.starlark.net/starlark"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/script/internal/pb"
)

const (
	maxQueryBytes = 1 << 10
	maxBodyBytes  = 2 << 10
	// sharedTimeout is for all the requests between two instructions to the SSP, unless they give their own. It leaves
	// a second of the default answer_within for the commits on either side.
	sharedTimeout = 2 * time.Second
)

// pendingRequest is sent if its run stops without failing.
type pendingRequest struct {
	message     *pb.Request
	timeout     time.Duration
	askingSince int64
}

func (p *pendingRequest) send(tx services.Tx) {
	tx.Send(services.ExternalRequest{Request: p.message, Within: p.timeout})
	tx.WakeIn(p.timeout)
}

func (r *run) httpGet(a *arguments) (starlark.Value, error) { return r.ask(a, "GET") }

func (r *run) httpPost(a *arguments) (starlark.Value, error) { return r.ask(a, "POST") }

func (r *run) ask(a *arguments, method string) (starlark.Value, error) {
	begin := func() (dialogue.Instruction, error) { return nil, r.prepareRequest(a, method) }
	result, err := r.wait(pb.Step_HTTP, begin, func() *pb.Result {
		if failure := r.answer.GetFailure(); failure != "" {
			r.traceStep("failed:", failure)
		} else {
			r.traceStep("got status", strconv.Itoa(int(r.answer.GetStatus())))
		}
		return &pb.Result{Answer: r.answer}
	})
	if err != nil {
		return nil, err
	}
	return r.answerValue(result.GetAnswer())
}

func (r *run) prepareRequest(a *arguments, method string) (err error) {
	message := &pb.Request{Key: r.stepID(), Service: a.text("service"), Method: method, Path: a.path()}
	if err := CheckServiceName(message.GetService()); err != nil {
		a.failf("service: %v", err)
	}
	now := r.tx.Now().UnixMilli()
	request := &pendingRequest{message: message, timeout: a.timeout(), askingSince: now}
	if r.answer != nil {
		request.askingSince = r.row.GetAskingSince()
	}
	if request.timeout == 0 {
		spent := time.Duration(max(0, now-request.askingSince)) * time.Millisecond
		request.timeout = max(sharedTimeout-spent, MinTimeout)
	}
	if a.err != nil {
		return a.err
	}
	if message.Query, err = r.encodeQuery(a.value("query")); err != nil {
		return err
	}
	if message.ContentType, message.Body, err = r.encodeBody(a.value("body")); err != nil {
		return err
	}
	r.traceStep(r.shown(message.GetService()), r.shown(message.GetPath()))
	r.request = request
	return nil
}

// timeout reads seconds, which may have a fraction. It is zero if it was left out.
func (a *arguments) timeout() time.Duration {
	v := a.value("timeout")
	if v == nil {
		return 0
	}
	seconds, isNumber := starlark.AsFloat(v)
	if inRange := seconds >= MinTimeout.Seconds() && seconds <= MaxTimeout.Seconds(); !isNumber || !inRange {
		a.failf("timeout must be from %v to %v seconds", MinTimeout.Seconds(), MaxTimeout.Seconds())
		return 0
	}
	return time.Duration(seconds * float64(time.Second)).Round(time.Millisecond)
}

// path returns the escaped path. It refuses all that some server would take for a way out of the base URL.
func (a *arguments) path() string {
	path := a.text("path")
	if path == "" {
		return ""
	}
	segments := strings.Split(strings.TrimPrefix(path, "/"), "/")
	for i, segment := range segments {
		switch {
		case strings.Contains(segment, "?"):
			a.failf(`path cannot have a "?"; pass query={"name": value}`)
		case strings.ContainsAny(segment, `\%;`), strings.ContainsFunc(segment, unicode.IsControl):
			a.failf(`path cannot have "\", "%%", ";" or a control character`)
		case strings.Trim(segment, ". ") == "" && (segment != "" || i < len(segments)-1):
			a.failf(`path cannot have "//", or a segment such as ".."`)
		}
		segments[i] = url.PathEscape(segment)
	}
	return "/" + strings.Join(segments, "/")
}

func (r *run) encodeQuery(v starlark.Value) (string, error) {
	if v == nil {
		return "", nil
	}
	fields, isDict := v.(*starlark.Dict)
	if !isDict {
		return "", misusef("query must be a dict, and not %s", v.Type())
	}
	tooLong := misusef("query has at most %d bytes", maxQueryBytes)
	var query []byte
	for key, value := range fields.Entries() {
		name, named := starlark.AsString(key)
		switch value.(type) {
		case starlark.String, starlark.Int, starlark.Bool:
		default:
			named = false
		}
		if !named {
			return "", misuse("query must have strings for keys, and strings, ints or bools for values")
		}
		text, err := r.meter.Str(value)
		if err != nil {
			return "", err
		}
		if truth, isBool := value.(starlark.Bool); isBool {
			text = strconv.FormatBool(bool(truth))
		}
		if len(query)+len(name)+len(text) > maxQueryBytes {
			return "", tooLong
		}
		query = append(query, "&"+url.QueryEscape(name)+"="+url.QueryEscape(text)...)
	}
	query = bytes.TrimPrefix(query, []byte("&"))
	if len(query) > maxQueryBytes {
		return "", tooLong
	}
	return string(query), nil
}

// encodeBody sends a string as it is, and any other value as JSON.
func (r *run) encodeBody(v starlark.Value) (contentType string, body []byte, err error) {
	if v == nil {
		return "", nil, nil
	}
	contentType = "text/plain; charset=utf-8"
	if _, isString := v.(starlark.String); !isString {
		contentType = "application/json"
		if _, err := r.meter.Measure(v); err != nil {
			return "", nil, err
		}
		room := maxBodyBytes
		if err := checkEncodable(v, &room); err != nil {
			return "", nil, err
		}
		if v, err = encodeJSON(v); err != nil {
			return "", nil, misuse("body cannot be written as JSON: its dicts need strings for keys, and its floats must be finite")
		}
	}
	text, _ := starlark.AsString(v)
	if len(text) > maxBodyBytes {
		return "", nil, errLongBody
	}
	return contentType, []byte(text), nil
}

var errLongBody = misusef("body has at most %d bytes", maxBodyBytes)

// checkEncodable refuses what JSON has no form for, and a value that plainly needs more than the room that is left.
func checkEncodable(v starlark.Value, room *int) error {
	*room--
	var inner []starlark.Value
	switch v := v.(type) {
	case starlark.NoneType, starlark.Bool, starlark.Float:
	case starlark.Int:
		*room -= v.BigInt().BitLen() / 4
	case starlark.String:
		*room -= len(v)
	case starlark.Tuple:
		inner = v
	case *starlark.List:
		for item := range v.Elements() {
			inner = append(inner, item)
		}
	case *starlark.Dict:
		for key, item := range v.Entries() {
			inner = append(inner, key, item)
		}
	default:
		return misusef("body cannot hold a %s", v.Type())
	}
	if *room < 0 {
		return errLongBody
	}
	for _, item := range inner {
		if err := checkEncodable(item, room); err != nil {
			return err
		}
	}
	return nil
}

// encodeJSON runs outside the sandbox. The caller has bounded the work.
func encodeJSON(v starlark.Value) (starlark.Value, error) {
	return starlark.Call(&starlark.Thread{}, json.Module.Members["encode"], starlark.Tuple{v}, nil)
}

var answerFields = []string{"ok", "status", "text", "json", "error"}

func (r *run) answerValue(answer *pb.Answer) (starlark.Value, error) {
	body := answer.GetBody()
	if err := r.meter.Charge(0, len(body)); err != nil {
		return nil, err
	}
	decoded, err := r.meter.DecodeJSON(body)
	if err != nil {
		return nil, err
	}
	text := starlark.String(body)
	ok := answer.GetStatus()/100 == 2
	return &record{name: "answer", truth: ok, fields: answerFields, values: []starlark.Value{
		starlark.Bool(ok), starlark.MakeInt(int(answer.GetStatus())), text, decoded, starlark.String(answer.GetFailure()),
	}}, nil
}
