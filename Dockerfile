# Debian, not Alpine: Temporal's worker has no build for musl.
ARG NODE_VERSION=22.22.0

FROM node:${NODE_VERSION}-bookworm AS build
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
# Pawl ends up in node_modules, as in any project that depends on it.
RUN npm run build \
  && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
  && npm rebuild better-sqlite3 \
  && mkdir node_modules/pawl \
  && cp -r package.json LICENSE dist node_modules/pawl/ \
  && chmod +x node_modules/pawl/dist/src/cli/bin.js

FROM node:${NODE_VERSION}-bookworm-slim
# Temporal's worker reads the system's root certificates, which the slim image leaves out.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
ENV NODE_ENV=production
WORKDIR /app
COPY --from=build /src/node_modules node_modules
RUN ln -s /app/node_modules/pawl/dist/src/cli/bin.js /usr/local/bin/pawl \
  && install -d -o node -g node .pawl
COPY deploy/pawl.config.ts ./
USER node
ENTRYPOINT ["pawl"]
CMD ["worker", "--app", "pawl.config.ts"]
