"""The NR slot in slow, plain Python, from its description. It is given the episode's luck."""

import math
from dataclasses import dataclass, field

import numpy as np

from ofdma_gym.nr import block_error_rate, transport_block_size


@dataclass(eq=False)
class Packet:
    arrival: int
    size: int
    unsent: int
    decoded: int = 0
    lost: bool = False


@dataclass
class Block:
    user: int
    groups: list
    mcs: int
    power: float
    payload: int = 0
    pieces: list = field(default_factory=list)
    transmissions: int = 0
    snr: float = 0.0
    decoded: bool = False


class PlainCell:
    def __init__(self, scenario):
        self.cell, self.slot = scenario, 0
        self.queues = [[] for _ in range(scenario.n_users)]
        self.on_air, self.resent, self.heard = {}, [], []
        slowest = transport_block_size(scenario.n_subchannels, 0, scenario.mcs)
        self.average = np.full(scenario.n_users, slowest / scenario.n_users)

    def prbs(self, groups):
        return [n for n in range(self.cell.n_subchannels) if n // self.cell.group_size in groups]

    def arrive(self, user, bits):
        self.queues[user].append(Packet(self.slot, bits, bits))

    def step(self, action, snr, draws):
        """Send a slot over (N, K) `snr`, with a uniform draw per user; return reward and power."""
        return self.send(self.choose(action), snr, draws)

    def choose(self, action):
        return self.resent + self.new_blocks(np.clip(action.astype(float), -1, 1))

    def send(self, blocks, snr, draws):
        for block in blocks:
            block.snr = block.snr + block.power * snr[self.prbs(block.groups), block.user]
            block.transmissions += 1
            error = block_error_rate(block.snr, block.mcs, self.cell.mcs)
            block.decoded = draws[block.user] >= error
        self.on_air[self.slot] = blocks
        self.slot += 1
        return self.hear(), sum(b.power * len(self.prbs(b.groups)) for b in blocks)

    def new_blocks(self, action):
        cell, rows = self.cell, action.reshape(self.cell.n_users, -1)
        left = cell.n_subchannels - sum(b.power * len(self.prbs(b.groups)) for b in self.resent)
        busy, held = {b.user for b in self.resent}, {g for b in self.resent for g in b.groups}
        has_data = [k for k in range(cell.n_users) if self.queues[k] or not cell.has_packets]
        won = {}
        for group in sorted(set(range(cell.n_groups)) - held):
            bidders = [k for k in has_data if k not in busy and rows[k, group] > 0]
            if bidders and left >= 1e-6:
                won.setdefault(max(bidders, key=lambda k: rows[k, group]), []).append(group)
        blocks = []
        for k, groups in won.items():
            mcs = min(math.floor((rows[k, -2] + 1) / 2 * cell.n_mcs), cell.n_mcs - 1)
            blocks.append(Block(k, groups, mcs, 10 ** (0.6 * rows[k, -1])))
            self.fill(blocks[-1], transport_block_size(len(self.prbs(groups)), mcs, cell.mcs))
        wanted = sum(b.power * len(self.prbs(b.groups)) for b in blocks)
        for block in blocks:
            block.power *= min(1, left / wanted)
        return blocks

    def fill(self, block, room):
        block.payload, queue = 0 if self.cell.has_packets else room, self.queues[block.user]
        while queue and block.payload < room:
            bits = min(queue[0].unsent, room - block.payload)
            block.pieces.append((queue[0], bits))
            block.payload += bits
            queue[0].unsent -= bits
            if queue[0].unsent == 0:
                queue.pop(0)

    def hear(self):
        cell, completed, acked = self.cell, 0, np.zeros(self.cell.n_users)
        sent = self.slot - cell.delay
        self.heard, self.resent = self.on_air.pop(sent, []), []
        for block in self.heard:
            alive = [p for p, _ in block.pieces if not p.lost and self.open(p, self.slot)]
            if block.decoded:
                acked[block.user] = block.payload
                for packet, bits in block.pieces:
                    packet.decoded += bits
                    completed += packet.decoded == packet.size and self.open(packet, sent)
            elif block.transmissions < cell.max_transmissions and (alive or not cell.has_packets):
                self.resent.append(block)
            else:
                for packet, _ in block.pieces:
                    packet.lost = True
        self.queues = [[p for p in queue if self.open(p, self.slot)] for queue in self.queues]
        if cell.has_packets:
            return completed
        m = cell.reward_memory
        before, self.average = self.average, np.maximum(m * self.average + (1 - m) * acked, 1e-3)
        new, old = (np.log(bits / cell.slot_s / 1e6) for bits in (self.average, before))
        return np.mean((new - m * old) / (1 - m))

    def open(self, packet, slot):
        return (slot + 1 - packet.arrival) * self.cell.slot_s <= self.cell.deadline_s + 1e-12
