package delivery

import (
	"pulsegen/gen/internal/payload"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/mqtt"
	"pulsegen/report/record"
)

// origin is what the senders of one group have in common.
type origin struct {
	*payload.Rota
	first   stamp.Sender
	clients int
	// properties is nil if its messages have none.
	properties *payload.Properties
	// readsProperties is set if its subscribers are sent them.
	readsProperties bool
}

// originsOf numbers the senders of p: by group, within that by lane, and within that by client.
func originsOf(p *spec.Plan) (origins []origin) {
	var senders int64
	for i := range p.Groups {
		g := &p.Groups[i]
		o := origin{payload.NewRota(g), stamp.Sender(senders), g.Clients, payload.NewProperties(p, i), g.MQTT.Version == mqtt.V5}
		origins, senders = append(origins, o), senders+o.Senders()
	}
	return origins
}

// Origin returns the sender that a group's first client is in its first lane, and what its clients send in turn.
func (r *Routes) Origin(group int) (stamp.Sender, *payload.Rota) {
	return r.origins[group].first, r.origins[group].Rota
}

// Senders returns how many there are to keep count for.
func (r *Routes) Senders() int { return len(r.sources) }

// eachSender visits those that publish, in order. The topic is only lent.
func (r *Routes) eachSender(p *spec.Plan, visit func(sender stamp.Sender, topic []byte)) {
	var name []byte
	for i, o := range r.origins {
		for lane := 0; lane < len(o.Lanes) && p.Groups[i].Does(record.Publish); lane++ {
			topic := p.Bind(i, o.Lanes[lane].Topic)
			for member := range o.clients {
				name = topic.Append(name[:0], member)
				visit(o.InLane(o.first+stamp.Sender(member), lane), name)
			}
		}
	}
}

func (r *Routes) originOf(sender stamp.Sender) *origin { return &r.origins[r.sources[sender].group] }

func (o *origin) member(sender stamp.Sender) int { return int(sender-o.first) % o.clients }

func (o *origin) lane(sender stamp.Sender) *payload.Lane {
	return &o.Lanes[int(sender-o.first)/o.clients]
}
