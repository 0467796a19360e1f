AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Tokentill, a credit meter and prepaid billing service for AI products

# This is the only list of routes, schedules, queues and tables. The sandbox and the tests read it.

Parameters:
  Catalog:
    Type: String
    Default: token-budget
    AllowedPattern: "[A-Za-z0-9_-]+"
    Description: A preset, or the name of a file in catalogs/ without .toml
  ProtectTable:
    Type: String
    Default: "true"
    AllowedValues: ["true", "false"]
    Description: Refuse to delete the table. It outlives the stack either way.
  SecretsStore:
    Type: String
    Default: ssm
    AllowedValues: [ssm, secretsmanager]
    Description: Where the secrets are kept, under /<stack name>/
  AllowedOrigins:
    Type: String
    Default: ""
    Description: Your sites, comma-separated, such as https://app.example.com. For CORS and return URLs
  PublicUrl:
    Type: String
    Default: ""
    AllowedPattern: "(https?://[^/]+/?)?"
    Description: This API's address, if customers reach it through a proxy
  JwtIssuer:
    Type: String
    Default: ""
    Description: The `iss` of your customers' tokens. Empty turns JWTs off
  JwtAudience:
    Type: String
    Default: ""
    Description: Their `aud` (or `client_id`, or `azp`), comma-separated
  JwtKeysUrl:
    Type: String
    Default: ""
    Description: By default <issuer>/.well-known/jwks.json
  JwtAccountClaim:
    Type: String
    Default: sub
    Description: The claim that is the account id
  JwtAllowAnonymous:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Take tokens marked is_anonymous, such as those of Supabase's anonymous sign-ins
  MailFrom:
    Type: String
    Default: ""
    Description: An address verified in SES. Empty turns mail to customers off
  EventsWebhookUrl:
    Type: String
    Default: ""
    Description: Where events are posted as Standard Webhooks. Empty turns that off
  DomainName:
    Type: String
    Default: ""
    AllowedPattern: "([a-z0-9-]+(\\.[a-z0-9-]+)+)?"
    Description: Such as billing.example.com. It needs CertificateArn
  CertificateArn:
    Type: String
    Default: ""
    Description: An ACM certificate for DomainName, in this region
  HostedZoneId:
    Type: String
    Default: ""
    Description: The Route 53 zone of DomainName. If empty, point the name at DomainTarget yourself
  MeterRateLimit:
    Type: Number
    Default: 2000
    MinValue: 1
    Description: Requests a second, and the burst, for each metering route
  ApiRateLimit:
    Type: Number
    Default: 200
    MinValue: 1
    Description: The same, for each other route that needs a key
  OpenRateLimit:
    Type: Number
    Default: 25
    MinValue: 1
    Description: The same, for each route that needs none
  AlarmEmail:
    Type: String
    Default: ""
    Description: Gets the alarms and the operator's alerts, once it has confirmed
  RequestsAlarmThreshold:
    Type: Number
    Default: 100000
    MinValue: 1
    Description: Requests in five minutes at which VolumeAlarm goes off
  Tracing:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Send each function's traces to X-Ray
  ExistingTableArn:
    Type: String
    Default: ""
    AllowedPattern: "(arn:[a-z-]+:dynamodb:[a-z0-9-]+:[0-9]{12}:table/[A-Za-z0-9_.-]+)?"
    Description: A restored or retained table to run on. Empty makes a new table
  ExistingStreamLabel:
    Type: String
    Default: ""
    AllowedPattern: "[0-9T:.Z-]*"
    Description: That table's LatestStreamLabel. The stream's type must be NEW_IMAGE

Rules:
  ExistingTableHasAStream:
    RuleCondition: !Not [!Equals [!Ref ExistingTableArn, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref ExistingStreamLabel, ""]]
        AssertDescription: ExistingTableArn needs ExistingStreamLabel
  DomainHasACertificate:
    RuleCondition: !Not [!Equals [!Ref DomainName, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref CertificateArn, ""]]
        AssertDescription: DomainName needs CertificateArn

Conditions:
  HasDomain: !Not [!Equals [!Ref DomainName, ""]]
  HasZone: !And [!Condition HasDomain, !Not [!Equals [!Ref HostedZoneId, ""]]]
  HasPublicUrl: !Not [!Equals [!Ref PublicUrl, ""]]
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  Traced: !Equals [!Ref Tracing, "true"]
  OwnTable: !Equals [!Ref ExistingTableArn, ""]
  UseSsm: !Equals [!Ref SecretsStore, ssm]

Globals:
  Function:
    Runtime: python3.13
    Architectures: [arm64]
    Handler: app.handler
    MemorySize: 512
    Timeout: 29
    Layers: [!Ref CoreLayer]
    Tracing: !If [Traced, Active, PassThrough]
    LoggingConfig: { LogGroup: !Ref Logs }
    Environment:
      Variables:
        TABLE_NAME: !If [OwnTable, !Ref Table, !Select [1, !Split ["/", !Ref ExistingTableArn]]]
        CATALOG: !Ref Catalog
        PYDANTIC_DISABLE_PLUGINS: "1" # looking for them slows a cold start
        STACK_NAME: !Ref AWS::StackName
        SECRETS_STORE: !Ref SecretsStore
        ALLOWED_ORIGINS: !Ref AllowedOrigins
        PUBLIC_URL: !If [HasPublicUrl, !Ref PublicUrl, !If [HasDomain, !Sub "https://${DomainName}", ""]]
        JWT_ISSUER: !Ref JwtIssuer
        JWT_AUDIENCE: !Ref JwtAudience
        JWT_KEYS_URL: !Ref JwtKeysUrl
        JWT_ACCOUNT_CLAIM: !Ref JwtAccountClaim
        JWT_ALLOW_ANONYMOUS: !Ref JwtAllowAnonymous

Resources:
  Api:
    Type: AWS::Serverless::HttpApi
    Properties:
      FailOnWarnings: true
      AccessLogSettings:
        DestinationArn: !GetAtt AccessLogs.Arn
        # The route, and never the path or the query: those may hold an email address or a key.
        Format: >-
          {"correlation_id": "$context.requestId", "time": "$context.requestTime",
          "route": "$context.routeKey", "status": "$context.status", "ms": "$context.responseLatency",
          "ip": "$context.identity.sourceIp", "lambda_status": "$context.integration.integrationStatus",
          "error": "$context.error.responseType"}
      # Each route has a throttle of its own, so a flood on one takes nothing from another.
      DefaultRouteSettings: { ThrottlingRateLimit: !Ref ApiRateLimit, ThrottlingBurstLimit: !Ref ApiRateLimit }
      RouteSettings:
        "POST /v1/accounts/{account}/check": { ThrottlingRateLimit: !Ref MeterRateLimit, ThrottlingBurstLimit: !Ref MeterRateLimit }
        "POST /v1/accounts/{account}/charges": { ThrottlingRateLimit: !Ref MeterRateLimit, ThrottlingBurstLimit: !Ref MeterRateLimit }
        "POST /v1/accounts/{account}/holds": { ThrottlingRateLimit: !Ref MeterRateLimit, ThrottlingBurstLimit: !Ref MeterRateLimit }
        "POST /v1/accounts/{account}/holds/{request_id}/settle": { ThrottlingRateLimit: !Ref MeterRateLimit, ThrottlingBurstLimit: !Ref MeterRateLimit }
        "POST /v1/accounts/{account}/holds/{request_id}/release": { ThrottlingRateLimit: !Ref MeterRateLimit, ThrottlingBurstLimit: !Ref MeterRateLimit }
        "POST /v1/accounts/{account}/charges/{request_id}/refund": { ThrottlingRateLimit: !Ref MeterRateLimit, ThrottlingBurstLimit: !Ref MeterRateLimit }
        "POST /v1/accounts/{account}/usage": { ThrottlingRateLimit: !Ref MeterRateLimit, ThrottlingBurstLimit: !Ref MeterRateLimit }
        "POST /v1/accounts/{account}/rewards": { ThrottlingRateLimit: !Ref MeterRateLimit, ThrottlingBurstLimit: !Ref MeterRateLimit }
        "POST /v1/batch": { ThrottlingRateLimit: !Ref MeterRateLimit, ThrottlingBurstLimit: !Ref MeterRateLimit }
        "POST /v1/quote": { ThrottlingRateLimit: !Ref MeterRateLimit, ThrottlingBurstLimit: !Ref MeterRateLimit }
        "POST /v1/keys/verify": { ThrottlingRateLimit: !Ref MeterRateLimit, ThrottlingBurstLimit: !Ref MeterRateLimit }
        "GET /health": { ThrottlingRateLimit: !Ref OpenRateLimit, ThrottlingBurstLimit: !Ref OpenRateLimit }
        "GET /openapi.json": { ThrottlingRateLimit: !Ref OpenRateLimit, ThrottlingBurstLimit: !Ref OpenRateLimit }
        "GET /v1/plans": { ThrottlingRateLimit: !Ref OpenRateLimit, ThrottlingBurstLimit: !Ref OpenRateLimit }
        "GET /v1/packages": { ThrottlingRateLimit: !Ref OpenRateLimit, ThrottlingBurstLimit: !Ref OpenRateLimit }
        "GET /v1/pricing": { ThrottlingRateLimit: !Ref OpenRateLimit, ThrottlingBurstLimit: !Ref OpenRateLimit }
        "GET /pricing": { ThrottlingRateLimit: !Ref OpenRateLimit, ThrottlingBurstLimit: !Ref OpenRateLimit }
        "GET /billing": { ThrottlingRateLimit: !Ref OpenRateLimit, ThrottlingBurstLimit: !Ref OpenRateLimit }
        "GET /admin": { ThrottlingRateLimit: !Ref OpenRateLimit, ThrottlingBurstLimit: !Ref OpenRateLimit }
        "GET /assets/{name}": { ThrottlingRateLimit: !Ref OpenRateLimit, ThrottlingBurstLimit: !Ref OpenRateLimit }
        "OPTIONS /{proxy+}": { ThrottlingRateLimit: !Ref OpenRateLimit, ThrottlingBurstLimit: !Ref OpenRateLimit }
        "POST /webhooks/stripe": { ThrottlingRateLimit: !Ref OpenRateLimit, ThrottlingBurstLimit: !Ref OpenRateLimit }

  Domain:
    Type: AWS::ApiGatewayV2::DomainName
    Condition: HasDomain
    Metadata:
      cfn-lint: { config: { ignore_checks: [W1030] } } # the rule above sees to an empty ARN
    Properties:
      DomainName: !Ref DomainName
      DomainNameConfigurations:
        - { CertificateArn: !Ref CertificateArn, EndpointType: REGIONAL, SecurityPolicy: TLS_1_2 }

  DomainMapping:
    Type: AWS::ApiGatewayV2::ApiMapping
    Condition: HasDomain
    Properties: { ApiId: !Ref Api, DomainName: !Ref Domain, Stage: !Ref Api.Stage }

  DomainRecord:
    Type: AWS::Route53::RecordSet
    Condition: HasZone
    Properties:
      HostedZoneId: !Ref HostedZoneId
      Name: !Ref DomainName
      Type: A
      AliasTarget: { DNSName: !GetAtt Domain.RegionalDomainName, HostedZoneId: !GetAtt Domain.RegionalHostedZoneId }

  CoreLayer:
    Type: AWS::Serverless::LayerVersion
    Properties:
      LayerName: !Sub ${AWS::StackName}-core
      ContentUri: layers/core
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [arm64]
      RetentionPolicy: Delete
    Metadata:
      BuildMethod: makefile
      BuildArchitecture: arm64

  Logs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  AccessLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      # Under this prefix, log delivery needs no room of its own in the account's resource policies.
      LogGroupName: !Sub /aws/vendedlogs/${AWS::StackName}-access
      RetentionInDays: 30

  CheckCatalogFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/check_catalog
      Environment:
        Variables:
          TABLE_NAME: none

  CatalogCheck: # the table and the functions wait for it
    Type: Custom::CatalogCheck
    Properties:
      ServiceToken: !GetAtt CheckCatalogFunction.Arn
      ServiceTimeout: 120
      Catalog: !Ref Catalog
      Layer: !Ref CoreLayer # so that a new build is checked too

  Table:
    Type: AWS::DynamoDB::Table
    DependsOn: CatalogCheck
    Condition: OwnTable
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      DeletionProtectionEnabled: !Ref ProtectTable
      SSESpecification: { SSEEnabled: true }
      PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true }
      StreamSpecification: { StreamViewType: NEW_IMAGE }
      TimeToLiveSpecification: { AttributeName: expires, Enabled: true }
      AttributeDefinitions:
        - { AttributeName: pk, AttributeType: S }
        - { AttributeName: sk, AttributeType: S }
        - { AttributeName: due_pk, AttributeType: S }
        - { AttributeName: due_at, AttributeType: "N" }
        - { AttributeName: alert_pk, AttributeType: S }
        - { AttributeName: alert_at, AttributeType: "N" }
        - { AttributeName: list_pk, AttributeType: S }
        - { AttributeName: list_sk, AttributeType: S }
      KeySchema:
        - { AttributeName: pk, KeyType: HASH }
        - { AttributeName: sk, KeyType: RANGE }
      # No index projects anything that a charge changes, so a charge writes to none.
      GlobalSecondaryIndexes:
        - IndexName: due
          KeySchema:
            - { AttributeName: due_pk, KeyType: HASH }
            - { AttributeName: due_at, KeyType: RANGE }
          Projection: { ProjectionType: KEYS_ONLY }
        - IndexName: alerts
          KeySchema:
            - { AttributeName: alert_pk, KeyType: HASH }
            - { AttributeName: alert_at, KeyType: RANGE }
          Projection: { ProjectionType: KEYS_ONLY }
        - IndexName: listing
          KeySchema:
            - { AttributeName: list_pk, KeyType: HASH }
            - { AttributeName: list_sk, KeyType: RANGE }
          Projection: { ProjectionType: INCLUDE, NonKeyAttributes: [plan, email] }

  DeadLetters:
    Type: AWS::SQS::Queue
    Properties:
      MessageRetentionPeriod: 1209600
      SqsManagedSseEnabled: true

  ResetQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 720
      SqsManagedSseEnabled: true
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 5 }

  RechargeQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 360
      SqsManagedSseEnabled: true
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 5 }

  JournalQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 720
      SqsManagedSseEnabled: true
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 5 }

  NoticeQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 720
      SqsManagedSseEnabled: true
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 12 }

  WebhookQueue: # apart from mail, which an endpoint that hangs would hold up
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 720
      SqsManagedSseEnabled: true
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 12 }

  MailQueue: # 30 hours of tries outlast SES's daily quota
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 1800
      SqsManagedSseEnabled: true
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 60 }

  ErasureQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 180
      SqsManagedSseEnabled: true
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 12 }

  PayoutQueue:
    Type: AWS::SQS::Queue
    Properties:
      VisibilityTimeout: 1800
      SqsManagedSseEnabled: true
      RedrivePolicy: { deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 5 }

  EventBus:
    Type: AWS::Events::EventBus
    Properties:
      Name: !Ref AWS::StackName

  AlertsTopic:
    Type: AWS::SNS::Topic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasAlarmEmail
    Properties: { TopicArn: !Ref AlertsTopic, Protocol: email, Endpoint: !Ref AlarmEmail }

  # A transaction of Put actions needs dynamodb:PutItem. No function may delete, update or scan.
  # Schedules are named, because the name that SAM would give one is the same in every stack.

  MeterFunction:
    Type: AWS::Serverless::Function
    DependsOn: CatalogCheck
    Properties:
      CodeUri: functions/meter
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
      Events:
        Check:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/check" }
        Charge:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/charges" }
        Hold:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/holds" }
        Settle:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/holds/{request_id}/settle" }
        Release:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/holds/{request_id}/release" }
        Refund:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/charges/{request_id}/refund" }
        Usage:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/usage" }
        Reward:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/rewards" }
        Batch:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/batch" }
        Quote:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/quote" }

  BalanceFunction:
    Type: AWS::Serverless::Function
    DependsOn: CatalogCheck
    Properties:
      CodeUri: functions/balance
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnTable, !Sub "${Table.Arn}/index/listing", !Sub "${ExistingTableArn}/index/listing"]
      Events:
        Balance:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/balance" }
        Transactions:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/transactions" }
        Usage:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/usage" }
        Note:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PATCH, Path: "/v1/accounts/{account}/transactions/{id}" }
        Alerts:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PATCH, Path: "/v1/accounts/{account}/alerts" }
        CreateKey:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/keys" }
        ListKeys:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/keys" }
        ChangeKey:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PATCH, Path: "/v1/accounts/{account}/keys/{key_id}" }
        RevokeKey:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: DELETE, Path: "/v1/accounts/{account}/keys/{key_id}" }
        VerifyKey:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/keys/verify" }
        OpenAccount:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}" }
        Session:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/sessions" }
        Holds:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/holds" }
        ListMembers:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/members" }
        MemberDefaults:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PUT, Path: "/v1/accounts/{account}/members" }
        GetMember:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/members/{member}" }
        PutMember:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PUT, Path: "/v1/accounts/{account}/members/{member}" }
        RemoveMember:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: DELETE, Path: "/v1/accounts/{account}/members/{member}" }
        Pricing:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/pricing" }
        OwnBalance:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/api/v1/account/balance" }
        OwnUsage:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/api/v1/account/usage" }
        OwnTransactions:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/api/v1/account/transactions" }
        Wallet:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/balance" }
        OpenApi:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/openapi.json" }
        Preflight:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: OPTIONS, Path: "/{proxy+}" }
        Plans:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/plans" }
        Health:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/health" }

  AdminFunction:
    Type: AWS::Serverless::Function
    DependsOn: CatalogCheck
    Properties:
      CodeUri: functions/admin
      MemorySize: 1024
      RecursiveLoop: Allow # each part of an erasure queues the next; Lambda would stop at 16
      Environment:
        Variables:
          ERASURE_QUEUE_URL: !Ref ErasureQueue
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnTable, !Sub "${Table.Arn}/index/listing", !Sub "${ExistingTableArn}/index/listing"]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: !GetAtt ErasureQueue.Arn
            # Erasing an account closes its open checkouts.
            - Effect: Allow
              Action: !If [UseSsm, ssm:GetParameter, secretsmanager:GetSecretValue]
              Resource: !If
                - UseSsm
                - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/stripe-secret-key
                - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/stripe-secret-key-??????
      Events:
        Erasures:
          Type: SQS
          Properties:
            Queue: !GetAtt ErasureQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: { MaximumConcurrency: 2 }
        EraseAccount:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: DELETE, Path: "/v1/accounts/{account}" }
        PutAccount:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PUT, Path: "/v1/accounts/{account}" }
        Grant:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/grants" }
        Audit:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/audit" }
        Accounts:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/accounts" }
        Catalog:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/catalog" }
        Publish:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/admin/catalog" }
        WhatIf:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/admin/catalog/what-if" }
        PutApp:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PUT, Path: "/v1/admin/apps/{app}" }
        GetApp:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/apps/{app}" }
        ListApps:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/apps" }
        CreateCode:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/admin/codes" }
        ListCodes:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/codes" }
        EndCode:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: DELETE, Path: "/v1/admin/codes/{code}" }
        Stats:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/stats" }
        Metrics:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/metrics" }
        CreateKey:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/admin/keys" }
        ListKeys:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/admin/keys" }
        RevokeKey:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: DELETE, Path: "/v1/admin/keys/{key_id}" }

  MonthlyResetFunction:
    Type: AWS::Serverless::Function
    DependsOn: CatalogCheck
    Properties:
      CodeUri: functions/monthly_reset
      Timeout: 120
      Environment:
        Variables:
          RESET_QUEUE_URL: !Ref ResetQueue
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnTable, !Sub "${Table.Arn}/index/due", !Sub "${ExistingTableArn}/index/due"]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: !GetAtt ResetQueue.Arn
      Events:
        Hourly: # anniversaries and expiries fall at any hour
          Type: ScheduleV2
          Properties: { Name: !Sub "${AWS::StackName}-reset", ScheduleExpression: rate(1 hour) }
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt ResetQueue.Arn
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: { MaximumConcurrency: 20 }

  PurchaseFunction:
    Type: AWS::Serverless::Function
    DependsOn: CatalogCheck
    Properties:
      CodeUri: functions/purchase
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnTable, !Sub "${Table.Arn}/index/listing", !Sub "${ExistingTableArn}/index/listing"]
            - Effect: Allow
              Action: !If [UseSsm, ssm:GetParameter, secretsmanager:GetSecretValue]
              Resource: !If
                - UseSsm
                - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/stripe-secret-key
                - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/stripe-secret-key-??????
      Events:
        Visit:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: /v1/visit }
        Packages:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/packages" }
        Checkout:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/checkout" }
        Preview:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/checkout/preview" }
        Cancel:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/cancel" }
        Receipt:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/payments/{payment_id}/receipt" }
        Overage:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PATCH, Path: "/v1/accounts/{account}/overage" }
        Trial:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/trial" }
        Portal:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/billing-portal" }
        Payments:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/payments" }
        History:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/billing-history" }
        OwnHistory:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/api/v1/billing/history" }
        Redeem:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/codes" }
        OwnPackages:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/packages" }
        OwnCheckout:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/api/payments/checkout" }
        OwnPortal:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/api/v1/account/billing-portal" }
        Credits:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/api/research/credits" }
        BuyCredits:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/api/research/credits" }
        CreditsSettings:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PATCH, Path: "/api/research/credits" }
        AutoRecharge:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PATCH, Path: "/v1/accounts/{account}/auto-recharge" }

  WebhookFunction:
    Type: AWS::Serverless::Function
    DependsOn: CatalogCheck
    Properties:
      CodeUri: functions/webhook
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: !If [UseSsm, ssm:GetParameter, secretsmanager:GetSecretValue]
              Resource: !If
                - UseSsm
                - - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/stripe-secret-key
                  - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/stripe-webhook-secret
                - - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/stripe-secret-key-??????
                  - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/stripe-webhook-secret-??????
      Events:
        Stripe:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/webhooks/stripe" }

  AutoRechargeFunction:
    Type: AWS::Serverless::Function
    DependsOn: CatalogCheck
    Properties:
      CodeUri: functions/auto_recharge
      Timeout: 60
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: !If [UseSsm, ssm:GetParameter, secretsmanager:GetSecretValue]
              Resource: !If
                - UseSsm
                - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/stripe-secret-key
                - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/stripe-secret-key-??????
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt RechargeQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: { MaximumConcurrency: 5 } # stays under Stripe's rate limits

  ReconcileFunction:
    Type: AWS::Serverless::Function
    DependsOn: CatalogCheck
    Properties:
      CodeUri: functions/reconcile
      Timeout: 600
      Environment:
        Variables:
          RECHARGE_QUEUE_URL: !Ref RechargeQueue
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnTable, !Sub "${Table.Arn}/index/due", !Sub "${ExistingTableArn}/index/due"]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: !GetAtt RechargeQueue.Arn
            - Effect: Allow
              Action: !If [UseSsm, ssm:GetParameter, secretsmanager:GetSecretValue]
              Resource: !If
                - UseSsm
                - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/stripe-secret-key
                - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/stripe-secret-key-??????
      Events:
        Often:
          Type: ScheduleV2
          Properties: { Name: !Sub "${AWS::StackName}-reconcile", ScheduleExpression: rate(15 minutes) }

  JournalFunction:
    Type: AWS::Serverless::Function
    DependsOn: CatalogCheck
    Properties:
      CodeUri: functions/journal
      Timeout: 120
      Environment:
        Variables:
          RECHARGE_QUEUE_URL: !Ref RechargeQueue
          JOURNAL_QUEUE_URL: !Ref JournalQueue
          MAIL_QUEUE_URL: !Ref MailQueue
          WEBHOOK_QUEUE_URL: !Ref WebhookQueue
          EVENT_BUS: !Ref EventBus
          EVENTS_WEBHOOK_URL: !Ref EventsWebhookUrl
          ALERTS_TOPIC: !Ref AlertsTopic
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: [!GetAtt RechargeQueue.Arn, !GetAtt JournalQueue.Arn, !GetAtt MailQueue.Arn, !GetAtt WebhookQueue.Arn]
            - Effect: Allow
              Action: events:PutEvents
              Resource: !GetAtt EventBus.Arn
            - Effect: Allow
              Action: sns:Publish
              Resource: !Ref AlertsTopic
      Events:
        Urgent: # someone is waiting for these
          Type: DynamoDB
          Properties:
            Stream: !If [OwnTable, !GetAtt Table.StreamArn, !Sub "${ExistingTableArn}/stream/${ExistingStreamLabel}"]
            StartingPosition: TRIM_HORIZON
            BatchSize: 1000
            MaximumBatchingWindowInSeconds: 1 # the least that a batch of over ten may have
            MaximumRetryAttempts: 8
            BisectBatchOnFunctionError: true
            FunctionResponseTypes: [ReportBatchItemFailures]
            DestinationConfig:
              OnFailure: { Type: SQS, Destination: !GetAtt DeadLetters.Arn }
            FilterCriteria:
              Filters:
                - Pattern: '{"dynamodb": {"NewImage": {"wake": {"S": ["events", "recharge"]}}}}'
        Parked:
          Type: SQS
          Properties:
            Queue: !GetAtt JournalQueue.Arn
            FunctionResponseTypes: [ReportBatchItemFailures]

  # Lambda allows a function one trigger on a stream, so the second has a twin of it.
  JournalDebitsFunction:
    Type: AWS::Serverless::Function
    DependsOn: CatalogCheck
    Properties:
      CodeUri: functions/journal
      Timeout: 120
      Environment:
        Variables:
          RECHARGE_QUEUE_URL: !Ref RechargeQueue
          JOURNAL_QUEUE_URL: !Ref JournalQueue
          MAIL_QUEUE_URL: !Ref MailQueue
          WEBHOOK_QUEUE_URL: !Ref WebhookQueue
          EVENT_BUS: !Ref EventBus
          EVENTS_WEBHOOK_URL: !Ref EventsWebhookUrl
          ALERTS_TOPIC: !Ref AlertsTopic
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: [!GetAtt RechargeQueue.Arn, !GetAtt JournalQueue.Arn, !GetAtt MailQueue.Arn, !GetAtt WebhookQueue.Arn]
            - Effect: Allow
              Action: events:PutEvents
              Resource: !GetAtt EventBus.Arn
            - Effect: Allow
              Action: sns:Publish
              Resource: !Ref AlertsTopic
      Events:
        Debits: # with resets and price notices. Waiting makes rollups cheaper, and no read depends on it
          Type: DynamoDB
          Properties:
            Stream: !If [OwnTable, !GetAtt Table.StreamArn, !Sub "${ExistingTableArn}/stream/${ExistingStreamLabel}"]
            StartingPosition: TRIM_HORIZON
            BatchSize: 1000
            MaximumBatchingWindowInSeconds: 30
            MaximumRetryAttempts: 8
            BisectBatchOnFunctionError: true
            FunctionResponseTypes: [ReportBatchItemFailures]
            DestinationConfig:
              OnFailure: { Type: SQS, Destination: !GetAtt DeadLetters.Arn }
            FilterCriteria:
              Filters:
                - Pattern: '{"dynamodb": {"NewImage": {"wake": {"S": ["debits"]}}}}'

  AlertsFunction:
    Type: AWS::Serverless::Function
    DependsOn: CatalogCheck
    Properties:
      CodeUri: functions/alerts
      RecursiveLoop: Allow # each page of price notices queues the next; Lambda would stop at 16
      Timeout: 120
      Environment:
        Variables:
          NOTICE_QUEUE_URL: !Ref NoticeQueue
          EVENTS_WEBHOOK_URL: !Ref EventsWebhookUrl
          ALERTS_TOPIC: !Ref AlertsTopic
          MAIL_FROM: !Ref MailFrom
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource:
                - !If [OwnTable, !Sub "${Table.Arn}/index/alerts", !Sub "${ExistingTableArn}/index/alerts"]
                - !If [OwnTable, !Sub "${Table.Arn}/index/listing", !Sub "${ExistingTableArn}/index/listing"]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: !GetAtt NoticeQueue.Arn
            - Effect: Allow
              Action: sns:Publish
              Resource: !Ref AlertsTopic
            - Effect: Allow
              Action: ses:SendEmail
              Resource: # SES also asks about the identity's default configuration set
                - !Sub arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:identity/*
                - !Sub arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:configuration-set/*
              Condition: { StringEquals: { "ses:FromAddress": !Ref MailFrom } }
            - Effect: Allow
              Action: !If [UseSsm, ssm:GetParameter, secretsmanager:GetSecretValue]
              Resource: !If
                - UseSsm
                - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/events-webhook-secret
                - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/events-webhook-secret-??????
      Events:
        Hourly:
          Type: ScheduleV2
          Properties: { Name: !Sub "${AWS::StackName}-alerts", ScheduleExpression: rate(1 hour) }
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt NoticeQueue.Arn
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: { MaximumConcurrency: 10 }
        Mail:
          Type: SQS
          Properties:
            Queue: !GetAtt MailQueue.Arn
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: { MaximumConcurrency: 2 }
        Webhooks:
          Type: SQS
          Properties:
            Queue: !GetAtt WebhookQueue.Arn
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: { MaximumConcurrency: 5 }

  PayoutsFunction:
    Type: AWS::Serverless::Function
    DependsOn: CatalogCheck
    Properties:
      CodeUri: functions/payouts
      Timeout: 300 # under the lease in payments/payouts.py
      Environment:
        Variables:
          PAYOUT_QUEUE_URL: !Ref PayoutQueue
      Policies:
        - Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem]
              Resource: !If [OwnTable, !GetAtt Table.Arn, !Ref ExistingTableArn]
            - Effect: Allow
              Action: dynamodb:Query
              Resource: !If [OwnTable, !Sub "${Table.Arn}/index/listing", !Sub "${ExistingTableArn}/index/listing"]
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: !GetAtt PayoutQueue.Arn
            - Effect: Allow
              Action: !If [UseSsm, ssm:GetParameter, secretsmanager:GetSecretValue]
              Resource: !If
                - UseSsm
                - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/${AWS::StackName}/stripe-secret-key
                - !Sub arn:${AWS::Partition}:secretsmanager:${AWS::Region}:${AWS::AccountId}:secret:/${AWS::StackName}/stripe-secret-key-??????
      Events:
        Onboarding:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/admin/apps/{app}/onboarding" }
        OwnApps:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/v1/accounts/{account}/apps" }
        Markup:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: PATCH, Path: "/v1/accounts/{account}/apps/{app}" }
        OwnOnboarding:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: POST, Path: "/v1/accounts/{account}/apps/{app}/onboarding" }
        Daily:
          Type: ScheduleV2
          Properties: { Name: !Sub "${AWS::StackName}-payouts", ScheduleExpression: rate(1 day) }
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt PayoutQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: { MaximumConcurrency: 2 }

  PagesFunction:
    Type: AWS::Serverless::Function
    Properties:
      CodeUri: functions/pages
      Events:
        Billing:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/billing" }
        Pricing:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/pricing" }
        Console:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/admin" }
        Assets:
          Type: HttpApi
          Properties: { ApiId: !Ref Api, Method: GET, Path: "/assets/{name}" }

  # docs/operating/operations.md says what to do about each alarm.

  ServerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The API is answering 5xx
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{ Name: ApiId, Value: !Ref Api }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 5
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  DeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Background work has failed for good
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{ Name: QueueName, Value: !GetAtt DeadLetters.QueueName }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  StreamLagAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Recharges, events and statistics are over five minutes behind
      Namespace: AWS/Lambda
      MetricName: IteratorAge
      Dimensions: [{ Name: FunctionName, Value: !Ref JournalFunction }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 300000
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  ReconcileAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Missed Stripe events cannot be applied
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{ Name: FunctionName, Value: !Ref ReconcileFunction }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  DebitsLagAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Statistics and apps' earnings are over five minutes behind
      Namespace: AWS/Lambda
      MetricName: IteratorAge
      Dimensions: [{ Name: FunctionName, Value: !Ref JournalDebitsFunction }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 300000
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  ResetAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Refills of idle accounts are not being written down
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{ Name: FunctionName, Value: !Ref MonthlyResetFunction }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  AlertsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Budget checks, price notices or the operator's alerts have failed
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{ Name: FunctionName, Value: !Ref AlertsFunction }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  PayoutsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Apps' payouts have failed
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{ Name: FunctionName, Value: !Ref PayoutsFunction }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  SlowRechargeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A recharge has waited for five minutes
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{ Name: QueueName, Value: !GetAtt RechargeQueue.QueueName }]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 300
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  VolumeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The API is getting more requests than expected
      Namespace: AWS/ApiGateway
      MetricName: Count
      Dimensions: [{ Name: ApiId, Value: !Ref Api }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: !Ref RequestsAlarmThreshold
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  LambdaThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Lambda is refusing invocations in this account's region
      Namespace: AWS/Lambda
      MetricName: Throttles
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 1
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  ReadThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The table is throttling reads
      Namespace: AWS/DynamoDB
      MetricName: ReadThrottleEvents
      Dimensions: [{ Name: TableName, Value: !If [OwnTable, !Ref Table, !Select [1, !Split ["/", !Ref ExistingTableArn]]] }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 25
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  WriteThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The table is throttling writes
      Namespace: AWS/DynamoDB
      MetricName: WriteThrottleEvents
      Dimensions: [{ Name: TableName, Value: !If [OwnTable, !Ref Table, !Select [1, !Split ["/", !Ref ExistingTableArn]]] }]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 25
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  GatewayThrottles: # our own 429s come from a function, and the gateway's do not
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref AccessLogs
      FilterPattern: '{ $.status = "429" && $.lambda_status != "200" }'
      MetricTransformations:
        - { MetricNamespace: !Sub "Tokentill/${AWS::StackName}", MetricName: GatewayThrottles, MetricValue: "1" }

  GatewayThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A route is over its rate limit
      Namespace: !Sub Tokentill/${AWS::StackName}
      MetricName: GatewayThrottles
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 25
      ComparisonOperator: GreaterThanOrEqualToThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlertsTopic]

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Properties:
      DashboardName: !Sub ${AWS::StackName}-${AWS::Region}
      DashboardBody: !Sub
        - |
          {"widgets": [
            {"type": "metric", "width": 8, "properties": {"title": "Requests", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
              ["AWS/ApiGateway", "Count", "ApiId", "${Api}"],
              ["AWS/ApiGateway", "4xx", "ApiId", "${Api}"],
              ["AWS/ApiGateway", "5xx", "ApiId", "${Api}"]]}},
            {"type": "metric", "width": 8, "properties": {"title": "Latency, p99", "region": "${AWS::Region}", "stat": "p99", "period": 300, "metrics": [
              ["AWS/ApiGateway", "Latency", "ApiId", "${Api}"],
              ["AWS/Lambda", "Duration", "FunctionName", "${MeterFunction}"]]}},
            {"type": "metric", "width": 8, "properties": {"title": "Credits", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
              ["Tokentill", "Spent", "service", "${AWS::StackName}"],
              ["Tokentill", "Purchased", "service", "${AWS::StackName}"]]}},
            {"type": "metric", "width": 8, "properties": {"title": "Calls", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
              ["Tokentill", "Calls", "service", "${AWS::StackName}"],
              ["Tokentill", "Denied", "service", "${AWS::StackName}"]]}},
            {"type": "metric", "width": 8, "properties": {"title": "Throttles", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
              ["Tokentill/${AWS::StackName}", "GatewayThrottles"],
              ["AWS/Lambda", "Throttles"],
              ["AWS/DynamoDB", "ReadThrottleEvents", "TableName", "${TableName}"],
              ["AWS/DynamoDB", "WriteThrottleEvents", "TableName", "${TableName}"]]}},
            {"type": "metric", "width": 8, "properties": {"title": "Errors of jobs", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
              ["AWS/Lambda", "Errors", "FunctionName", "${MonthlyResetFunction}"],
              ["AWS/Lambda", "Errors", "FunctionName", "${AlertsFunction}"],
              ["AWS/Lambda", "Errors", "FunctionName", "${ReconcileFunction}"],
              ["AWS/Lambda", "Errors", "FunctionName", "${PayoutsFunction}"]]}},
            {"type": "metric", "width": 8, "properties": {"title": "Stream lag, ms", "region": "${AWS::Region}", "stat": "Maximum", "period": 300, "metrics": [
              ["AWS/Lambda", "IteratorAge", "FunctionName", "${JournalFunction}"],
              ["AWS/Lambda", "IteratorAge", "FunctionName", "${JournalDebitsFunction}"]]}},
            {"type": "metric", "width": 8, "properties": {"title": "Oldest message, s", "region": "${AWS::Region}", "stat": "Maximum", "period": 300, "metrics": [
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${RechargeQueue.QueueName}"],
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${MailQueue.QueueName}"],
              ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${WebhookQueue.QueueName}"]]}},
            {"type": "metric", "width": 8, "properties": {"title": "Dead letters", "region": "${AWS::Region}", "stat": "Maximum", "period": 300, "metrics": [
              ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${DeadLetters.QueueName}"]]}}
          ]}
        - TableName: !If [OwnTable, !Ref Table, !Select [1, !Split ["/", !Ref ExistingTableArn]]]

Outputs:
  ApiUrl:
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}
  TableName:
    Value: !If [OwnTable, !Ref Table, !Select [1, !Split ["/", !Ref ExistingTableArn]]]
  EventBusName:
    Value: !Ref EventBus
  AlertsTopicArn:
    Value: !Ref AlertsTopic
  DeadLettersUrl:
    Value: !Ref DeadLetters
  LogGroupName:
    Value: !Ref Logs
  AccessLogGroupName:
    Value: !Ref AccessLogs
  DomainTarget:
    Condition: HasDomain
    Value: !GetAtt Domain.RegionalDomainName
