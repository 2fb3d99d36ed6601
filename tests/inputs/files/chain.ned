package networks;
// Four routers in a row, and a short cut.
network chain extends base_network {
    parameters:
        n = 4;
        node_repos = "3"; num_repos = 1;
        node_clients = "0,1"; num_clients = 2;
    types:
        channel Fast extends ned.DatarateChannel { datarate = 100Mbps; delay = 1.5ms; }
    connections allowunconnected:
        for i = 0..n-2 {
            node[i].face++ <--> Fast <--> node[i+1].face++;
        }
        node[0].face++ <--> { delay = 7ms; } <--> node[(n-2)*2-2].face++;
}
