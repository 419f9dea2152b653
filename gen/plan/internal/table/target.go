package table

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"pulsegen/gen/internal/registry"
	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
)

func applyTargets(d *setting.Draft, v setting.Value) error {
	if len(v.Texts) > maxTargets {
		return fmt.Errorf("a plan has at most %d targets; use fewer", maxTargets)
	}
	var targets []spec.Target
	named := map[spec.Target]bool{}
	for _, text := range v.Texts {
		t, err := spec.ParseTarget(text)
		switch {
		case err != nil:
			return err
		case named[t]:
			return fmt.Errorf("%s is named twice; keep one of them", t)
		case len(targets) > 0 && t.Scheme != targets[0].Scheme && (t.Protocol() != spec.MQTTProtocol || targets[0].Protocol() != spec.MQTTProtocol):
			return fmt.Errorf("the times of %s:// and %s:// would be mixed in one result; give all targets one scheme", targets[0].Scheme, t.Scheme)
		}
		targets, named[t] = append(targets, t), true
	}
	if len(targets) == 0 {
		return errors.New("the list is empty; name a server, or leave the key out for the built-in broker")
	}
	d.Target, d.Transport.OtherTargets = targets[0], append([]spec.Target(nil), targets[1:]...)
	return nil
}

// TargetNumber reads a group's target that is the number of one of the run's, from 1.
func TargetNumber(text string) (number int, ok bool) {
	number, err := strconv.Atoi(strings.TrimSpace(text))
	return number, err == nil && number > 0
}

// SplitLogin moves a login out of l's targets, to the keys that keep it secret.
func SplitLogin(l setting.Layer, problems *setting.Problems) {
	target := l["target"]
	target.Texts = slices.Clone(target.Texts)
	var login *url.Userinfo
	for i, text := range target.Texts {
		text = strings.TrimSpace(text)
		if !strings.Contains(text, "://") {
			text = "mqtt://" + text
		}
		u, err := url.Parse(text)
		if err != nil || u.User == nil {
			continue // if there is an @, ParseTarget explains
		}
		if login != nil && login.String() != u.User.String() {
			problems.Add(target.At, "the URLs have different logins, and one serves all targets; give it once")
		}
		login, u.User = u.User, nil
		target.Texts[i] = u.String()
	}
	if login == nil {
		return
	}
	password, hasPassword := login.Password()
	if l.Has("user", "credentials_file") || hasPassword && l.Has("password", "password_file", "password_env") {
		problems.Add(target.At, "the login is given both in the URL and on its own; keep one of them")
	}
	l["target"], l["user"] = target, setting.One(login.Username(), target.At)
	if hasPassword {
		l["password"] = setting.One(password, target.At)
	}
}

// redactTarget writes the URL anew from its parts, so that only those known to be harmless get through.
func redactTarget(text string) string {
	var problems setting.Problems
	l := setting.Layer{"target": {Texts: []string{text}}}
	SplitTargets(l, &problems)
	t, err := spec.ParseTarget(l["target"].Texts[0])
	if err != nil {
		return setting.Redacted
	}
	text = t.String()
	if l.Has("user") {
		login := url.User(l["user"].Texts[0])
		if l.Has("password") {
			login = url.UserPassword(login.Username(), setting.Redacted)
		}
		text = strings.Replace(text, "://", "://"+login.String()+"@", 1)
	}
	if l.Has("path") {
		text += l["path"].Texts[0]
	}
	if l.Has("query") {
		text += "?" + strings.Join(l["query"].Texts, "&")
	}
	if spec.HasQuery(t) {
		text += "?" + setting.Redacted
	}
	return text
}

func applySources(d *setting.Draft, v setting.Value) error {
	var sources []netip.Addr
	for _, text := range strings.FieldsFunc(strings.Join(v.Texts, ","), func(r rune) bool { return r == ',' }) {
		first, last, err := parseAddressRange(text)
		if err != nil {
			return err
		}
		for ip := first; ip.IsValid() && ip.Compare(last) <= 0; ip = ip.Next() {
			switch {
			case len(sources) == spec.MaxSources:
				return fmt.Errorf("these are more than %d addresses; use fewer", spec.MaxSources)
			case ip.IsUnspecified() || ip.IsMulticast():
				return fmt.Errorf("nothing can be sent from %s; use an address of this machine", ip)
			case slices.Contains(sources, ip):
				return fmt.Errorf("%s is named twice; keep one of them", ip)
			case len(sources) > 0 && ip.Is4() != sources[0].Is4():
				return fmt.Errorf("%s and %s cannot reach the same server; use only IPv4, or only IPv6", sources[0], ip)
			}
			sources = append(sources, ip)
		}
	}
	d.Transport.Sources = sources
	return nil
}

func parseAddressRange(text string) (first, last netip.Addr, err error) {
	if first, err = netip.ParseAddr(strings.TrimSpace(text)); err == nil { // the name of a zone may have a dash
		return first.Unmap(), first.Unmap(), nil
	}
	from, to, _ := strings.Cut(text, "-")
	if first, err = netip.ParseAddr(strings.TrimSpace(from)); err == nil {
		last, err = netip.ParseAddr(strings.TrimSpace(to))
	}
	first, last = first.Unmap(), last.Unmap()
	if err != nil || first.Is4() != last.Is4() || last.Less(first) {
		return first, last, fmt.Errorf("cannot read %.80q; write an IP address such as 127.0.0.2, or a range such as 127.0.0.2-127.0.0.9", text)
	}
	return first, last, nil
}

func asTexts[T fmt.Stringer](items []T) []string {
	list := make([]string, len(items))
	for i, item := range items {
		list[i] = item.String()
	}
	return list
}

func parseServerName(text string) (string, error) {
	text = strings.TrimSpace(text)
	if _, err := netip.ParseAddr(text); err != nil && strings.ContainsAny(text, ":/@ *") {
		return "", errors.New("this is not a host's name; write it without a scheme, a port or a wildcard")
	}
	return text, nil
}

// SplitTargets moves what l's targets hold beyond an address to keys of its own.
func SplitTargets(l setting.Layer, problems *setting.Problems) {
	for _, p := range registry.Protocols {
		if p.SplitTargets != nil {
			p.SplitTargets(l, problems)
		}
	}
	SplitLogin(l, problems)
}

func printTargets(d *setting.Draft) any {
	if len(d.Targets()) == 1 {
		return d.Target.String()
	}
	return asTexts(d.Targets())
}
